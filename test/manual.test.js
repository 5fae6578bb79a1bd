// Runs the sessions in the manual at a terminal, page by page, and compares all that they print.
import fs from 'node:fs';
import { join } from 'node:path';
import { buildPackage, TOOLS } from './package/support.js';
import { testWith } from './support/needs.js';
import { ROOT, Workspace } from './support/workspace.js';

const SET_UP = `umask 022; compile() { gcc -xc -c -o $1.o - <<< "int $2(void) { return 1; }"; }
  compile add add; compile old legacy; compile new fresh; ar rcD libfoo.a add.o old.o; rm add.o old.o
  mkdir node_modules; ln -s "$1" node_modules/mount-ar`;

const blocksOf = (text, language) => [...text.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))];

function runSession(ws, session) {
  const commands = session.match(/^\$ .*/gm);
  const script = commands.map((line) => `cat <<'END'\n${line}\nEND\n${line.slice(2)}`).join('\n');
  ws.write('.tmp/session.sh', script);
  const { stdout } = ws.try('script -qc "bash --norc .tmp/session.sh" /dev/null < /dev/null');
  const withoutProgress = stdout.replaceAll('\r\n', '\n').replace(/[^\n]*\r(.\[K)?/g, '');
  return withoutProgress.replaceAll(ws.dir, '/home/me');
}

for (const page of ['README.md', 'docs/command.md', 'docs/changes.md', 'docs/folder.md']) {
  testWith(
    'kernel',
    'gcc',
    'ar',
    'script',
  )(`the examples of ${page} print what it shows`, (t) => {
    const ws = new Workspace(t);
    const text = fs.readFileSync(join(ROOT, page), 'utf8');
    ws.sh(SET_UP, ROOT);
    const blocks = [...blocksOf(text, 'console'), ...blocksOf(text, 'js')].sort((a, b) => a.index - b.index);
    for (const [block, body] of blocks) {
      if (block.startsWith('```console')) t.is(runSession(ws, body), body);
      else t.is(ws.sh('node --input-type=module -e "$1"', body), body.match(/(?<=^\/\/ ).*/gm).join('\n'));
    }
  });
}

testWith(
  'gcc',
  'ar',
  'strip',
  ...TOOLS,
)("each of the README's one-line jobs works", (t) => {
  const ws = buildPackage(new Workspace(t));
  ws.sh(`${SET_UP}; compile bar bar; ar rc libbar.a bar.o`, ROOT);
  const jobs = fs.readFileSync(join(ROOT, 'README.md'), 'utf8').split('## Jobs in one line')[1];
  for (const job of blocksOf(jobs, 'sh')[0][1].trim().split('\n')) {
    t.is(ws.try(job).status, job.includes('--diff') ? 7 : 0, job);
  }
  t.deepEqual(ws.names('liball.a'), ['add.o', 'old.o', 'bar.o']);
});

testWith()('every link in the manual leads to a page, and to a heading on it', (t) => {
  const pages = [
    'README.md',
    ...fs
      .readdirSync(join(ROOT, 'docs'))
      .filter((name) => name.endsWith('.md'))
      .map((name) => `docs/${name}`),
  ];
  const read = (path) => fs.readFileSync(join(ROOT, path), 'utf8');
  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .trim()
      .replaceAll(' ', '-');
  for (const page of pages) {
    for (const [link, file, anchor] of read(page).matchAll(/\]\((?!https?:)([^#)]*)(?:#([^)]*))?\)/g)) {
      const headings = read(file ? join(page, '..', file) : page).match(/^#+ .*/gm) ?? [];
      t.true(!anchor || headings.map(anchorOf).includes(anchor), `${page}: ${link}`);
    }
  }
});
