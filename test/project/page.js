import { createArchive } from 'mount-ar';
import processPolyfill from 'process/browser.js';
import archives from './archives.json';
import { edit, openPath } from './edit.mjs';

async function streamed() {
  // The polyfill of `stream` wants it. Nothing before this has had a global `process` or `Buffer`.
  globalThis.process = processPolyfill;
  const { fs } = createArchive();
  await fs.promises.writeFile('a', new Blob(['streamed']).stream());
  await new Promise((resolve) => fs.createReadStream('a').pipe(fs.createWriteStream('b')).on('close', resolve));
  return fs.readFileSync('b', 'utf8');
}

async function run() {
  return { edited: archives.map(edit), path: openPath(), streamed: await streamed() };
}

run()
  .catch((error) => error.stack)
  .then((result) => {
    document.body.textContent = encodeURIComponent(JSON.stringify(result));
  });
