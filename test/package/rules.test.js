// We refuse what dpkg refuses, and nothing else.
import { openPackage } from 'mount-ar/package';
import { BufferSource } from '../../dist/src/bytes/source.js';
import { checkPackage } from '../../dist/src/package/check.js';
import { isProblem } from '../../dist/src/package/dpkg/faults.js';
import { testWith } from '../support/needs.js';
import { Workspace } from '../support/workspace.js';
import { buildPackage, CONTROL, complaintOfDpkg, TOOLS } from './support.js';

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
    `${CONTROL}X: y\n`,
    `${CONTROL}X-Name: citt\u00e0\n`,
    `\ufeff${CONTROL}`,
    `\ufeffSection: x\n${CONTROL}`,
    `${CONTROL}\r\n`,
    `${CONTROL}Size: 1\nFilename: a b\n`,
    `Size:\n${CONTROL}`,
    CONTROL.replaceAll('\n', '\r\n'),
    ...['Package', 'Version', 'Architecture', 'Maintainer'].map((name) => CONTROL.replace(`${name}:`, 'X-Was:')),
  ]),
  ...field('Package', ['', 'App', 'a_b', '-a', 'a b', 'a+b.c-1']),
  ...field('Version', ['', 'v1', '1:2:3', 'a:1', '1:', '1-', '1 2', '1_2', '1~a+b-1.2-3', '1:2-3:4']),
  ...field('Version', ['2147483648:1', '1:-1', '1\u00a0']),
  ...field('Architecture', ['', 'a b', 'a_b', 'any']),
  ...field('Priority', ['optional', 'low', 'optional extra', 'extras']),
  ...field('Conffiles', ['/etc/app.conf', `\n /etc/app.conf ${'0'.repeat(32)}`]),
  ...field('Recommended', ['a | b', 'a b']),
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
  ...each('triggers', ['interest a_b\n', 'activate a_b\n', 'interest /usr/\n', 'interest /usr/x\n', 'activate a b\n']),
  ...each('triggers', [` activate\tx \n`, `# ${'c'.repeat(252)}\n`, `# ${'c'.repeat(253)}\n`, 'activate \u00e9\n']),
  ...each('conffiles', [
    'remove-on-upgrade  /etc/none\n',
    '/usr/bin/link\n',
    '/usr/bin/twin\n',
    '\ufeff/etc/app.conf\n',
  ]),
  ...[
    '#!/bin/sh\r\n',
    '#!/bin/sh -e\r\n',
    '#!/usr/bin/perl -w\r\n',
    '#!/bin/sh\n# c\r\n',
    '# c\r\ntrue\n',
    '# c\r\ntrue\r\n',
    'true\n',
    '',
  ].map((text) => ['postinst', text, 0o755]),
  ['n'.repeat(101), ''],
  ...[0o555, 0o775, 0o777, 0o750, 0o644, 0o4755].map((mode) => ['prerm', '#!/bin/sh\n', mode]),
  ['sub/file', ''],
  ['../new\nline', ''],
];

testWith(...TOOLS)(
  'a check fails where dpkg does, and a save is refused there and where dpkg-deb refuses to build',
  async (t) => {
    const ws = buildPackage(new Workspace(t, { seconds: 300 }), 'none');
    const disagreements = [];
    for (const [name, text, mode = 0o644] of CASES) {
      const built = ws.try(
        `rm -rf x; dpkg-deb -R old.deb x; mkdir -p "$(dirname "x/DEBIAN/$1")"
      printf %s "$2" > "x/DEBIAN/$1"; chmod $3 "x/DEBIAN/$1"
      tar cf control.tar -C x/DEBIAN .; tar cf data.tar -C x --exclude=./DEBIAN .; echo 2.0 > debian-binary
      rm app.deb; ar rcS app.deb debian-binary control.tar data.tar; dpkg-deb -Znone -b x built.deb`,
        name,
        text,
        mode.toString(8),
      );
      const complaint = complaintOfDpkg(ws);
      const problems = (await checkPackage(new BufferSource(ws.read('app.deb')), 'app.deb')).filter(isProblem);
      if (problems.length > 0 !== (complaint !== undefined)) disagreements.push({ name, text, problems, complaint });
      const { fs, toBuffer } = await openPackage(ws.path('old.deb'), { onWarning() {} });
      if (name.startsWith('sub/')) fs.mkdirSync('/DEBIAN/sub');
      fs.writeFileSync(`/DEBIAN/${name}`, text);
      fs.chmodSync(`/DEBIAN/${name}`, mode);
      const refusal = await toBuffer().then(
        () => undefined,
        (error) => error.message,
      );
      const isRefused = built.status !== 0 || /^dpkg(-deb)?: error/m.test(complaint ?? '');
      if (isRefused !== (refusal !== undefined)) disagreements.push({ name, text, refusal, complaint, built });
    }
    t.deepEqual(disagreements, []);
  },
);

testWith(...TOOLS)('a stray comma among the dependencies is named as such', async (t) => {
  const ws = buildPackage(new Workspace(t), 'none');
  const { fs, toBuffer } = await openPackage(ws.path('app.deb'));
  fs.writeFileSync('/DEBIAN/control', field('Depends', ['a, b,'])[0][1]);
  await t.throwsAsync(toBuffer, { message: /control has a comma too many in Depends$/ });
});
