import { BLANK_HEADER } from '../../dist/src/package/tar/header.js';
import { writeTar } from '../../dist/src/package/tar/writer.js';
import { archive, record } from '../support/bytes.js';
import { testWith } from '../support/needs.js';
import { CLI, ROOT, Workspace } from '../support/workspace.js';

export const FRONT_ENDS = ['memory', 'folder'];
export const TOOLS = ['dpkg', 'dpkg-deb', 'fakeroot', 'ar', 'xz', 'zstd', 'bzip2'];
export const CONTROL =
  'Package: app\nVersion: 1.0-1\nArchitecture: all\nMaintainer: n <n@example.org>\nInstalled-Size: 999\n' +
  'Depends: libssl1.1\nDescription: d\n';
export const LONG = `usr/share/${'long-name-'.repeat(13)}`;
/** 2001-09-09, the date of everything in the package. */
export const DATE = 1_000_000_000;

const BUILD = `
  rm -rf src && mkdir -p src/{DEBIAN,etc,usr/{bin,share/doc},var/spool} && cd src
  printf %s "$CONTROL" > DEBIAN/control
  echo /etc/app.conf > DEBIAN/conffiles
  printf '#!/bin/sh\\n' > DEBIAN/postinst
  for file in etc/app.conf usr/bin/{app,suid,sgid} usr/share/doc/{a,b,z} ${LONG}; do echo "$file" > "$file"; done
  seq 20000 > usr/share/big
  ln usr/bin/app usr/bin/twin
  ln -s app usr/bin/link && ln -s /${LONG} usr/bin/far
  chmod -R u=rwX,go=rX . && chmod 755 DEBIAN/postinst usr/bin/app
  chown 0:42 usr/bin/sgid && chown 1:1 var/spool usr/share/doc/b && chmod 4755 usr/bin/suid && chmod 2755 usr/bin/sgid
  chmod 1770 var/spool
  eval "$EXTRA"
  find usr -type f -print0 | sort -z | xargs -0 md5sum > DEBIAN/md5sums && chmod 644 DEBIAN/md5sums
  SOURCE_DATE_EPOCH=${DATE} dpkg-deb -Z"$1" -b . ../app.deb > /dev/null`;

/** Builds `app.deb`, with owners, setuid, links, a conffile and a long name. `extra` runs in its tree first. */
export function buildPackage(ws, compression = 'gzip', extra = '') {
  const suffix = { bzip2: 'bz2', lzma: 'lzma' }[compression];
  const script = 'CONTROL=$1 EXTRA=$2 fakeroot bash -euc "$3" bash "$4"';
  ws.sh(script, CONTROL, extra, BUILD, suffix ? 'none' : compression);
  // dpkg-deb still reads these two, but no longer writes them.
  if (suffix)
    ws.sh(`ar xo app.deb && ${compression} -f data.tar && ar d app.deb data.tar && ar q app.deb data.tar.${suffix}`);
  ws.sh('cp app.deb old.deb');
  return ws;
}

/** The command that runs `code` on a package, in which `fs` works from the package's root. */
export function editCommand(
  ws,
  frontEnd,
  code,
  { root = ROOT, file = 'app.deb', deterministic = false, ...packaging } = {},
) {
  const { control, repack, rootOwnerGroup, compress } = packaging;
  const options = JSON.stringify({ deterministic, control, repack, rootOwnerGroup, compress });
  const inMemory = `
    import { openPackage } from '${root}/dist/src/package/index.js';
    try {
      const deb = await openPackage('${file}', { ...${options}, onWarning: console.error });
      const { fs } = deb;
      ${code};
      await deb.save();
    } catch (error) {
      console.error(error.name === 'ArchiveError' ? error.message : error);
      process.exitCode = 1;
    }`;
  ws.write('edit.mjs', frontEnd === 'memory' ? inMemory : `import fs from 'node:fs'; process.umask(0o22); ${code}`);
  const script = ws.path('edit.mjs');
  const chosen = {
    '-odeterministic': deterministic,
    '--control': control,
    '--repack': repack,
    '--root-owner-group': rootOwnerGroup,
    [`--compress=${compress}`]: compress,
  };
  const flags = ['--package', ...Object.keys(chosen).filter((flag) => chosen[flag])];
  const cli = CLI.replace(ROOT, `${root}/`);
  return [
    process.execPath,
    ...(frontEnd === 'memory' ? [script] : [cli, ...flags, file, '--', process.execPath, script]),
  ];
}

/** Declares a test for each front end. Its body gets a workspace, and `edit(code, options)`, which returns how it went. */
export function testEachFrontEnd(title, body, needs = []) {
  for (const frontEnd of FRONT_ENDS) {
    testWith(...TOOLS, ...needs)(`${title} [${frontEnd}]`, (t) => {
      const ws = new Workspace(t);
      const attempt = (code, options = {}) =>
        ws.spawn('env', [...(options.env ?? []), ...editCommand(ws, frontEnd, code, options)]);
      const edit = (code, options) => {
        const { status, stdout, stderr } = attempt(code, options);
        if (status !== 0) throw new Error(`status ${status}: ${stderr}`);
        return { stdout, stderr };
      };
      return body(t, { ws, frontEnd, edit, attempt });
    });
  }
}

/** `dpkg-deb -c`, as `MODE OWNER SIZE DATE TIME NAME`. */
export function contentsOf(ws, file = 'app.deb') {
  return ws.lines('dpkg-deb -c "$1" | tr -s " "', file);
}

/** A script that installs app.deb under root/, and prints whatever `dpkg --verify` finds. */
export const INSTALL = `
  rm -rf root && mkdir -p root/var/lib/dpkg/{info,updates} && touch root/var/lib/dpkg/status
  dpkg --root="$PWD/root" --log=/dev/null --force-{not-root,bad-path,script-chrootless,depends} -i app.deb > dpkg.log 2>&1 ||
    cat dpkg.log
  dpkg --root="$PWD/root" --verify app`;

/** A tar that no tool would write. Each entry is its name, and what differs from an empty file. */
export function tarOf(...entries) {
  const recordOf = ([name, { text = '', ...fields } = {}]) => ({
    header: { ...BLANK_HEADER, name, size: text.length, ...fields },
    data: [Buffer.from(text)],
  });
  return Buffer.concat([...writeTar(entries.map(recordOf))]);
}
export const folder = { type: '5', mode: 0o755 };
export const symlink = (link) => ({ type: '2', link });
export const hardlink = (link) => ({ type: '1', link });
const CONTROL_TAR = tarOf(['./control', { text: CONTROL }]);

export function packageOf(data, suffix = '', control = CONTROL_TAR) {
  const member = (name, bytes) => record(name, bytes.toString('latin1'));
  return archive(record('debian-binary', '2.0\n'), member('control.tar', control), member(`data.tar${suffix}`, data));
}

/** A script that fails if `dpkg -i` or `dpkg --verify` does, for the package $1. The second only prints what it finds. */
const JUDGE = `
  rm -rf root && mkdir -p root/var/lib/dpkg/{info,updates} && touch root/var/lib/dpkg/status
  dpkg --root="$PWD/root" --log=/dev/null --force-{not-root,bad-path,script-chrootless,depends,unsafe-io} -i "$1" 2>&1
  { dpkg --root="$PWD/root" --verify | tee found; } 2>&1; [ ! -s found ]`;

/** Undefined if dpkg installs and verifies the package in an empty root. */
export function complaintOfDpkg(ws, file = 'app.deb') {
  const { status, stdout } = ws.try(JUDGE, file);
  return status === 0 ? undefined : stdout;
}
