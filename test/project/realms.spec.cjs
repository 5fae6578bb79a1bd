// Under jest, Node's own bytes, errors and URLs are no instances of the classes that a test sees.
jest.mock('fs', () => require('mount-ar').openArchive('lib.a', { lazy: true }).fs);
const fs = require('node:fs');
const { pipeline } = require('node:stream/promises');
const { pathToFileURL } = require('node:url');
const { TextEncoder } = require('node:util');
const { ArchiveError, createArchive, openArchive } = require('mount-ar');
const { openPackage } = require('mount-ar/package');

const realFs = jest.requireActual('fs');

test("a mock's factory can open a file", () => {
  expect(fs.readdirSync('/')).toContain('kinds.o');
  expect(fs.readFileSync('notes.txt', 'utf8')).toMatch('odd');
});

test('fs-extra works on the mock, streams included', async () => {
  const extra = require('fs-extra');
  await extra.outputJson('/new/a.json', { a: 1 });
  await extra.copy('/new', '/copied');
  await extra.move('/copied/a.json', '/moved/a.json');
  await pipeline(extra.createReadStream('/moved/a.json'), extra.createWriteStream('/b.json'));
  expect(fs.readFileSync('/b.json', 'utf8')).toBe('{"a":1}\n');
});

test('bytes and URLs of either realm are opened', () => {
  const bytes = realFs.readFileSync('lib.a');
  const url = pathToFileURL('lib.a');
  for (const input of [bytes, new Uint8Array(bytes), new Uint8Array(bytes).buffer, url, new URL(url.href)]) {
    expect(openArchive(input).toBuffer().equals(bytes)).toBe(true);
  }
});

test('bytes of either realm are stored, and saved to the real disk', async () => {
  const lib = createArchive({ files: { a: new TextEncoder().encode('A') } });
  lib.fs.appendFileSync('a', new TextEncoder().encode('B'));
  await lib.fs.promises.appendFile('a', [Uint8Array.of(67)]);
  lib.fs.writeSync(lib.fs.openSync('a', 'a'), new TextEncoder().encode('D'));
  const stream = lib.fs.createWriteStream('a', { flags: 'a' });
  stream.write(Uint8Array.of(69));
  await new Promise((resolve) => stream.close(resolve));
  await lib.save('saved.a');
  expect(realFs.readFileSync('saved.a', 'latin1')).toMatch('ABCDE');
});

test.each(['gzip', 'xz', 'zstd'])(
  'a package is edited through %s',
  async (codec) => {
    const deb = await openPackage(`${codec}.deb`);
    deb.fs.appendFileSync('/notes.txt', 'more');
    expect((await openPackage(await deb.toBuffer())).fs.readFileSync('/notes.txt', 'utf8')).toBe('some more');
  },
  60_000,
);

test("the system's errors become ArchiveErrors, also from another entry", async () => {
  expect(() => openArchive('none.a')).toThrow(ArchiveError);
  expect(() => openArchive('none.a')).toThrow(/^none\.a: no such file or directory$/);
  await expect(openPackage('none.deb')).rejects.toBeInstanceOf(ArchiveError);
});

test('an archive is mounted', async () => {
  jest.unmock('fs');
  const { mount } = require('mount-ar/mount');
  await expect(mount('none.a', 'mnt')).rejects.toBeInstanceOf(ArchiveError);
  const mounted = await mount('lib.a', 'mnt', { readOnly: true });
  const names = realFs.readdirSync('mnt');
  await mounted.unmount();
  expect(names).toContain('kinds.o');
}, 60_000);
