// Builds packages as careless tools do. A recipe has a script for each stage at which it goes wrong.
import { CONTROL, LONG } from './support.js';

const sums = (filter) => ({ sums: `sed -i '${filter}' DEBIAN/md5sums` });
const control = (filter) => ({ sums: `sed -i '${filter}' DEBIAN/control` });
const file = (name, text) => ({ sums: `printf '${text}' > DEBIAN/${name}; chmod 755 DEBIAN/${name}` });
const list = (script) => ({ list: `{ ${script}; } < ../list > ../new; mv ../new ../list` });

/** Not all of them trouble dpkg. */
export const RECIPES = {
  'no folders': list('while read -r name; do [ -d $name -a ! -L $name ] || echo $name; done'),
  'one folder missing': list('grep -vx ./usr/share/doc || true'),
  'no root folder': list('grep -vxF .'),
  'folders last': list('tac'),
  'no ./': list("sed 's,^\\./,,'"),
  'a file twice': list('cat; echo ./usr/share/doc/a'),
  'a hard link twice': list('cat; echo ./usr/bin/app'),
  'a folder twice': list('cat; echo ./usr'),
  'a harmless ..': list("sed 's,usr/share/doc/a,usr/bin/../share/doc/a,'"),
  'a doubled slash': list("sed 's,usr/bin/app,usr//bin/app,'"),
  'a stray DEBIAN': list('cat; echo ./DEBIAN; echo ./DEBIAN/control'),
  PAX: { list: 'data_flags+=(--format=pax)' },
  'PAX in control': { list: 'control_flags+=(--format=pax)' },
  'a volume label': { list: 'data_flags+=(-V label)' },
  'a sparse file': {
    tree: 'for n in 1 2 3 4 5 6; do echo $n | dd of=usr/holes bs=64k seek=$n status=none; done; truncate -s 1M usr/holes',
    list: 'data_flags+=(--sparse)',
  },
  "a builder's owner": { list: 'data_flags+=(--owner=builder:1001 --group=builder:1001)' },
  'no symlink': list('grep -v /link || true'),
  'a hard link to a symlink': { tree: 'ln -P usr/bin/link usr/bin/link2' },
  'too long a name': { tree: `touch usr/${'n'.repeat(250)}` },
  'a wrong sum': { sums: 'echo later >> usr/share/doc/a' },
  'one space in md5sums': sums('s/  / /'),
  'a star in md5sums': sums('s/  / */'),
  'capitals in md5sums': sums('s/^[0-9a-f]*/\\U&/'),
  './ in md5sums': sums('s,  ,  ./,'),
  'CRLF in md5sums': sums('s/$/\\r/'),
  'a blank line in md5sums': sums('1G'),
  'SHA-256 in md5sums': { sums: 'sha256sum usr/bin/app > DEBIAN/md5sums' },
  'md5sums with no last newline': { sums: 'truncate -s -1 DEBIAN/md5sums' },
  'a sum of no file': { sums: 'md5sum DEBIAN/control >> DEBIAN/md5sums' },
  'a sum of a symlink': { sums: 'md5sum usr/bin/link >> DEBIAN/md5sums' },
  'no md5sums': { list: 'rm DEBIAN/md5sums' },
  'a byte order mark': control('1s/^/\\xef\\xbb\\xbf/'),
  'CRLF in control': control('s/$/\\r/'),
  'a bad version': control('s/^Version: /&v/'),
  'no maintainer': control('/^Maintainer/d'),
  'an underscore in the name': control('s/^Package: app/&_x/'),
  'a script with CRLF': file('postinst', '#!/bin/sh\\r\\nexit 0\\r\\n'),
  'a script with a byte order mark': file('preinst', '\\xef\\xbb\\xbf#!/bin/sh\\nexit 0\\n'),
  'a script that is not executable': { list: 'chmod 644 DEBIAN/postinst' },
  'a backup': file('control~', 'x'),
  'a lock link': { sums: 'ln -s me@host.1 DEBIAN/.#control' },
  'a folder in DEBIAN': { sums: 'mkdir DEBIAN/sub' },
  'a missing conffile': file('conffiles', '/etc/none\\n'),
  'a relative conffile': file('conffiles', 'etc/app.conf\\n'),
  'CRLF in conffiles': file('conffiles', '/etc/app.conf\\r\\n'),
  'CRLF in triggers': file('triggers', 'activate x\\r\\n'),
  'a plain tar named .gz': { members: 'rm $data; data=data.tar.gz; cp data.tar $data' },
  'xz named .gz': { members: 'rm $data; data=data.tar.gz; xz -0 < data.tar > $data' },
  'bzip2 for control': { members: 'control=control.tar.bz2; bzip2 -k control.tar' },
  'data first': { order: 'members=(debian-binary $data $control)' },
  'a member in between': { order: 'echo > notes; members=(debian-binary $control notes $data)' },
  'a table of long names': { order: 'echo > a-long-name-for-notes; members+=(a-long-name-for-notes)' },
  'a marker with no newline': { members: 'printf 2.0 > debian-binary' },
  'a cut member': { order: 'truncate -s 200 $data' },
};

/** Makes app.deb with GNU tar and ar. */
export function buildWith(ws, names) {
  const stage = (name) => names.map((each) => RECIPES[each][name] ?? '').join('\n');
  ws.sh(
    `rm -rf app.deb build; mkdir -p build/t/{DEBIAN,etc,usr/{bin,share/doc}}; cd build/t; umask 022
    printf %s "$1" > DEBIAN/control; echo /etc/app.conf > DEBIAN/conffiles
    printf '#!/bin/sh\\n' > DEBIAN/postinst; chmod 755 DEBIAN/postinst
    for file in etc/app.conf usr/bin/app usr/share/doc/{a,b} ${LONG}; do echo $file > $file; done
    ln usr/bin/app usr/bin/twin; ln -s app usr/bin/link
    ${stage('tree')}
    find usr -type f | sort | xargs md5sum > DEBIAN/md5sums
    ${stage('sums')}
    find . -path ./DEBIAN -prune -o -print | sort > ../list
    data_flags=(--owner=root:0 --group=root:0); control_flags=(--owner=root:0 --group=root:0)
    ${stage('list')}
    tar -cPf ../data.tar --no-recursion "\${data_flags[@]}" -T ../list
    tar -cf ../control.tar "\${control_flags[@]}" -C DEBIAN .
    cd ..; gzip -k control.tar data.tar; echo 2.0 > debian-binary; control=control.tar.gz data=data.tar.gz
    ${stage('members')}
    members=(debian-binary $control $data)
    ${stage('order')}
    ar qcS ../app.deb "\${members[@]}"`,
    CONTROL,
  );
}
