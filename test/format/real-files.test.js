// Archives that other people's tools wrote: the machine's libraries, and a corpus if one is named.
import fs from 'node:fs';
import { join } from 'node:path';
import { openArchive } from 'mount-ar';
import { Archive } from '../../dist/src/archive/archive.js';
import { BufferSource } from '../../dist/src/bytes/source.js';
import { planReindex } from '../../dist/src/linking/maintenance.js';
import { testOnRequest, testWith } from '../support/needs.js';
import { Workspace } from '../support/workspace.js';

const hasMagic = (path) => fs.readFileSync(path).subarray(0, 8).toString() === '!<arch>\n';

testWith('gcc')('every archive beside libc.a comes back unchanged, and has the index that we would build', (t) => {
  const paths = new Workspace(t).lines('ls "$(dirname "$(gcc -print-file-name=libc.a)")"/*.a').filter(hasMagic);
  t.true(paths.length > 1);
  for (const path of paths) {
    const bytes = fs.readFileSync(path);
    t.true(openArchive(bytes).toBuffer().equals(bytes), path);
    const archive = Archive.read(new BufferSource(bytes));
    t.is(planReindex(archive, archive.parsed.members, t.fail), undefined, path);
  }
});

testOnRequest('MOUNT_AR_CORPUS', 'llvm-ar-19')(
  'each file of the corpus lists as in llvm-ar, and survives an edit',
  (t) => {
    const ws = new Workspace(t);
    const paths = ws.lines('find "$1" -mindepth 2 -type f', process.env.MOUNT_AR_CORPUS);
    const listing = (path) => {
      const { status, stdout } = ws.spawn('llvm-ar-19', ['t', path]);
      return status === 0
        ? stdout.split('\n').filter((name) => name !== '' && !name.startsWith('__.SYMDEF'))
        : undefined;
    };
    const names = (lib) => lib.members().map(({ name }) => name);
    t.true(paths.length > 0);
    for (const path of paths) {
      const lib = openArchive(path);
      const [before, symbols, theirs] = [names(lib), lib.symbols(), listing(path)];
      // llvm-ar shows the members of a thin archive by their paths.
      if (theirs)
        t.deepEqual(lib.format === 'thin' ? before.map((name) => join(path, '..', name)) : before, theirs, path);
      if (['thin', 'v6', 'v7'].includes(lib.format)) continue;

      const last = lib.members().at(-1);
      const slice = lib.format === 'darwin' && last.path.includes('/') ? last.path.split('/')[0] : '';
      lib.fs.writeFileSync(`/${slice}/added.txt`, 'abc');
      ws.write('edited.a', lib.toBuffer());
      const edited = openArchive(ws.path('edited.a'));
      t.deepEqual(
        [edited.format, names(edited), edited.symbols()],
        [lib.format, [...before, 'added.txt'], symbols],
        path,
      );
      if (theirs)
        t.deepEqual([listing('edited.a'), ws.index('edited.a')], [[...theirs, 'added.txt'], ws.index(path)], path);
    }
  },
);
