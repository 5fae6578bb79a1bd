// We refuse what dpkg refuses, and nothing else.
import { openPackage } from 'mount-ar/package';
import { testWith } from '../support/needs.js';
import { Workspace } from '../support/workspace.js';
import { buildPackage, CONTROL, INSTALL, TOOLS } from './support.js';

const field = (name, values) =>
  values.map((value) => ['control', `${name}: ${value}\n${CONTROL.replace(new RegExp(`^${name}:.*\n`, 'm'), '')}`]);
const each = (name, texts) => texts.map((text) => [name, text]);

const CASES = [
  ...each('control', [
    '',
    CONTROL.trimEnd(),
    `\n${CONTROL}\n\n`,
    `${CONTROL}\nSection: x\n`,
    `${CONTROL}version: 2\n`,
    `${CONTROL}no colon\n`,
    `${CONTROL}# comment\n`,
    `${CONTROL} more\n .\n\tmore\n`,
    `${CONTROL} \n more\n`,
    `${CONTROL}X-Empty:\n`,
    `${CONTROL}-X: y\n`,
    `${CONTROL}Section : x\n`,
    ` ${CONTROL}`,
    CONTROL.replaceAll('\n', '\r\n'),
    ...['Package', 'Version', 'Architecture', 'Maintainer'].map((name) => CONTROL.replace(`${name}:`, 'X-Was:')),
  ]),
  ...field('Package', ['', 'App', 'a_b', '-a', 'a b', 'a+b.c-1']),
  ...field('Version', ['', 'v1', '1:2:3', 'a:1', '1:', '1-', '1 2', '1_2', '1~a+b-1.2-3', '1:2-3:4']),
  ...field('Architecture', ['', 'a b', 'a_b']),
  ...field('Depends', ['', 'a,', ',a', 'a,,b', 'a b', 'a|', 'a:any | b (>= 1:2~),\n c(=1)', 'a (1)', 'a (> 1)', 'a_b']),
  ...field('Depends', ['a (>= )', 'a (>= 1', 'a (!= 1)', 'a (=> 1)', 'a (>= v1)', 'a [amd64]', '$' + '{misc:Depends}']),
  ...field('Conflicts', ['a | b', 'a, b (<< 1)']),
  ...field('Provides', ['a (= 1)', 'a (>= 1)']),
  ...field('Essential', ['maybe', 'No']),
  ...field('Multi-Arch', ['same', 'foreign', 'other']),
  ...field('Status', ['install ok installed']),
  ...each('conffiles', ['', '\n', '/etc/app.conf', 'etc/app.conf\n', '/etc/app.conf \n', '/etc/none\n', '/etc\n']),
  ...each('conffiles', [
    ' /etc/app.conf\n',
    '/etc//app.conf\n',
    '/etc/app.conf\n/etc/app.conf\n',
    'odd /etc/app.conf\n',
  ]),
  ...each('conffiles', ['remove-on-upgrade /etc/none\n', 'remove-on-upgrade /etc/app.conf\n']),
  ...each('triggers', ['# c\n\nactivate-noawait ldconfig\n', 'wanted x\n', 'interest\n', 'activate x']),
  ...[0o555, 0o775, 0o777, 0o750, 0o644, 0o4755].map((mode) => ['prerm', '#!/bin/sh\n', mode]),
  ['sub/file', ''],
  ['../new\nline', ''],
];

testWith(...TOOLS)('a save is refused exactly where dpkg refuses to build or install', async (t) => {
  const ws = buildPackage(new Workspace(t, { seconds: 300 }), 'none');
  const disagreements = [];
  for (const [name, text, mode = 0o644] of CASES) {
    const { status, stdout, stderr } = ws.try(
      `rm -rf x; dpkg-deb -R old.deb x; mkdir -p "$(dirname "x/DEBIAN/$1")"
      printf %s "$2" > "x/DEBIAN/$1"; chmod $3 "x/DEBIAN/$1"; dpkg-deb -Znone -b x app.deb > /dev/null
      ${INSTALL.replace(/\|\|\n.*\n.*/, '|| { tail -4 dpkg.log; exit 1; }').replace('depends}', 'depends,unsafe-io}')}`,
      name,
      text,
      mode.toString(8),
    );
    const { fs, toBuffer } = await openPackage(ws.path('old.deb'));
    if (name.startsWith('sub/')) fs.mkdirSync('/DEBIAN/sub');
    fs.writeFileSync(`/DEBIAN/${name}`, text);
    fs.chmodSync(`/DEBIAN/${name}`, mode);
    const refusal = await toBuffer().then(
      () => undefined,
      (error) => error.message,
    );
    if ((status !== 0) !== (refusal !== undefined)) disagreements.push({ name, text, refusal, dpkg: stdout + stderr });
  }
  t.deepEqual(disagreements, []);
});
