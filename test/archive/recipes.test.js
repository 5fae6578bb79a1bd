// Runs the commands of docs/recipes.md as they are written.
import fs from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { testWith } from '../support/needs.js';
import { ROOT, Workspace } from '../support/workspace.js';

const sections = fs.readFileSync(join(ROOT, 'docs/recipes.md'), 'utf8').split('\n## ').slice(1);
const recipes = new Map(sections.map((text) => [text.split('\n', 1)[0], /```sh\n(.*?)```/s.exec(text)[1]]));
const tested = [];

function testRecipe(title, needs, body) {
  tested.push(title);
  testWith(...needs)(`recipe: ${title}`, (t) => body(t, new Workspace(t), recipes.get(title)));
}

function makeLibrary(ws, name) {
  ws.compile('util.o', `int ${name}(void) { return 1; }`);
  ws.sh('ar rc "lib$1.a" util.o', name);
}

function makeUniversal(ws) {
  for (const cpu of ['arm64', 'x86_64']) {
    for (const name of ['sdk', 'cJSON'])
      ws.compile(`${name}.o`, `int ${name};`, `clang-19 -target ${cpu}-apple-macos11`);
    ws.sh('llvm-ar-19 rc "$1.a" sdk.o cJSON.o', cpu);
  }
  ws.sh('llvm-lipo-19 -create arm64.a x86_64.a -output libvendor.a');
}

const APPLE = ['kernel', 'clang-19', 'llvm-ar-19', 'llvm-lipo-19'];

testRecipe('My library does not link', ['gcc', 'ar'], (t, ws, recipe) => {
  makeLibrary(ws, 'bar');
  ws.compile('foo.o', 'int bar(void); int foo(void) { return bar(); }');
  ws.sh('ar rc libfoo.a foo.o libbar.a');
  const { stdout, stderr } = ws.try(recipe);
  t.regex(stdout, /^ELF64 \w+: 1 object\n.*1 problem\n.*^bar$/ms);
  t.regex(stderr, /nested-archive.*'libbar\.a'/);
});

testRecipe('Demangle C++ names', ['g++', 'ar', 'c++filt'], (t, ws, recipe) => {
  ws.sh('g++ -xc++ -c -o a.o - <<< "int area(double); int f(char) { return area(1); }"; ar qc libfoo.a a.o a.o');
  t.regex(ws.sh(recipe), /^area\(double\)$.*defines 'f\(char\)'/ms);
});

testRecipe('Merge libraries', ['gcc', 'ar'], (t, ws, recipe) => {
  for (const name of ['foo', 'bar']) makeLibrary(ws, name);
  ws.compile('extra.o', 'int foo(void), bar(void); int main(void) { return 40 + foo() + bar(); }');
  ws.sh(recipe);
  t.is(ws.try('gcc liball.a -o program; ./program').status, 42);
});

testRecipe("Remove a duplicate object from a vendor's universal library", APPLE, (t, ws, recipe) => {
  makeUniversal(ws);
  ws.sh(recipe);
  for (const cpu of ['arm64', 'x86_64']) {
    ws.sh('llvm-lipo-19 -thin "$1" libvendor.a -output slice.a', cpu);
    t.deepEqual(ws.index('slice.a'), ['_sdk in sdk.o']);
  }
});

testRecipe('Edit each library of an .xcframework', APPLE, (t, ws, recipe) => {
  makeUniversal(ws);
  ws.sh(
    'mkdir -p Vendor.xcframework/{one,both}; mv arm64.a Vendor.xcframework/one; mv libvendor.a Vendor.xcframework/both',
  );
  ws.sh(recipe);
  t.deepEqual(ws.lines('llvm-nm-19 --arch=all -gj Vendor.xcframework/*/*.a | grep ^_'), ['_sdk', '_sdk', '_sdk']);
});

testRecipe('Reorder members', ['gcc', 'ar', 'jq'], (t, ws, recipe) => {
  for (const [name, value] of Object.entries({ slow: 1, fast: 42 }))
    ws.compile(`${name}.o`, `int main() { return ${value}; }`);
  ws.sh(`ar rc libfoo.a slow.o fast.o; ${recipe}`);
  t.deepEqual(ws.names('libordered.a'), ['fast.o', 'slow.o']);
  t.is(ws.try('gcc libordered.a; ./a.out').status, 42);
});

testRecipe('Thin a universal library', APPLE, (t, ws, recipe) => {
  makeUniversal(ws);
  ws.sh(recipe);
  t.deepEqual(ws.read('libvendor-arm64.a'), ws.read('arm64.a'));
});

testRecipe('Make a build reproducible', ['gcc', 'ar'], (t, ws, recipe) => {
  for (const name of ['a', 'b']) ws.compile(`${name}.o`, `int ${name};`);
  const [first, second] = ['ar rcU libfoo.a a.o b.o', 'touch -d 2001-01-01 *.o; ar rcU libfoo.a b.o a.o'].map(
    (build) => {
      ws.sh(`rm -f libfoo.a; ${build}; ${recipe}`);
      return ws.read('libfoo.a');
    },
  );
  t.deepEqual(first, second);
});

testRecipe('Find who defines a symbol', ['kernel', 'gcc', 'ar', 'jq'], (t, ws, recipe) => {
  makeLibrary(ws, 'foo');
  t.deepEqual(ws.lines(recipe), ['util.o', 'foo in util.o']);
});

test('every recipe has a test', (t) => t.deepEqual([...recipes.keys()], tested));
