import { testOnWindows, windowsCli } from '../support/wine.js';
import { Workspace } from '../support/workspace.js';
import { buildWith } from './faults.js';
import { complaintOfDpkg, contentsOf, TOOLS } from './support.js';

testOnWindows(...TOOLS)("Windows's Node checks and repairs a package, and edits its control file", (t) => {
  const ws = new Workspace(t, { seconds: 600 });
  const run = (...args) => windowsCli(ws, '--package', 'app.deb', ...args);
  buildWith(ws, ['PAX', 'no folders', 'one space in md5sums', "a builder's owner", 'no symlink']);
  t.is(run('--check').status, 7);
  t.is(run('--repack', '--root-owner-group', '--compress', 'zstd').status, 0);
  t.is(run('--control', '--', 'cmd', '/c', 'del', 'DEBIAN\\conffiles').status, 0);
  t.like(run('--check', '--strict'), { status: 0, stdout: 'app.deb: ok\n' });
  t.is(complaintOfDpkg(ws), undefined);
  t.regex(contentsOf(ws).join('\n'), /^drwxr-xr-x root\/root .* \.\/usr\/$/m);
});
