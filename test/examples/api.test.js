// Every example in docs/api.md runs, and prints what its `// =>` comments say.
import fs from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { testWith } from '../support/needs.js';
import { ROOT, Workspace } from '../support/workspace.js';

const read = (path) => fs.readFileSync(join(ROOT, path), 'utf8');
const matches = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);

const PAGE = read('docs/api.md');
const EXAMPLES = matches(PAGE, /^```js\n(.*?)^```$/gms);
/** These need a runner. ava runs the first, and install.test.js the others. */
const RECIPES = ['manual.test.js', 'jest.spec.cjs', 'vitest.spec.js'].map((name) => read(`test/examples/${name}`));

for (const example of EXAMPLES.filter((each) => !RECIPES.includes(each))) {
  const line = PAGE.slice(0, PAGE.indexOf(example)).split('\n').length;
  testWith('ar')(`the example at line ${line}`, (t) => {
    const ws = new Workspace(t).library();
    ws.sh('mkdir node_modules; ln -s "$1" node_modules/mount-ar', ROOT);
    ws.write('example.mjs', example);
    t.deepEqual(ws.lines('node example.mjs'), matches(example, /\/\/ => (.*)/g));
  });
}

test('the recipes for test runners are the ones that run', (t) => {
  for (const recipe of RECIPES) t.true(EXAMPLES.includes(recipe), recipe);
});

test('the page names every export, and every error code of our own', async (t) => {
  const entries = await Promise.all(['mount-ar', 'mount-ar/mount', 'mount-ar/package'].map((name) => import(name)));
  const names = [...entries.flatMap(Object.keys), ...matches(read('src/errors.ts'), /\| '(ERR_\w+)'/g)];
  for (const name of names) t.regex(PAGE, new RegExp(`^\\| \\[?\`${name}\``, 'm'));
});
