// The shell examples of docs/packages.md, in order, on a package that needs them.
import fs from 'node:fs';
import { join } from 'node:path';
import { testWith } from '../support/needs.js';
import { ROOT, Workspace } from '../support/workspace.js';
import { buildWith } from './faults.js';
import { complaintOfDpkg, TOOLS } from './support.js';

testWith(...TOOLS, 'root')('the examples run, and leave a package that dpkg installs', (t) => {
  const ws = new Workspace(t);
  buildWith(ws, ['PAX', 'no folders', 'one space in md5sums', "a builder's owner", 'a script with CRLF']);
  ws.sh('echo fixed > fixed.conf');
  const page = fs.readFileSync(join(ROOT, 'docs/packages.md'), 'utf8');
  const [check, ...others] = Array.from(page.matchAll(/^```sh\n(.*?)^```$/gms), ([, script]) => script);
  const [, shown] = /^```text\n(.*?)^```$/ms.exec(page);
  const { status, stdout } = ws.try(`exec 2>&1; ${check}`);
  t.is(status, 7);
  for (const line of shown.trimEnd().split('\n')) t.true(stdout.includes(line.split('...')[0]), `${line}\n${stdout}`);
  for (const script of others) ws.sh(script);
  t.is(complaintOfDpkg(ws), undefined);
  t.is(ws.sh('dpkg-deb -f app.deb Depends; cat root/etc/app.conf; stat -c %U root/usr/share'), 'libssl3\nfixed\nroot');
});
