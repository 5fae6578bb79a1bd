// The same edits run in a browser and in Node, and must give the same bytes.
import { openArchive } from 'mount-ar';

const attempt = (work) => {
  try {
    return work();
  } catch (error) {
    return `${error.name} ${error.code}`;
  }
};

export function edit(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  const lib = openArchive(bytes.buffer, { deterministic: true, onWarning() {} });
  const { path } = lib.members().at(-1);
  return attempt(() => {
    if (lib.readOnly) return lib.toBuffer().toString('base64');
    lib.fs.writeFileSync(`${path}-é`, lib.fs.readFileSync(path));
    lib.fs.writeFileSync(`${path}.txt`, new TextEncoder().encode('new'));
    lib.fs.rmSync(path);
    return { symbols: lib.symbols(), bytes: lib.toBuffer().toString('base64') };
  });
}

export const openPath = () => attempt(() => openArchive('lib.a'));
