// The way forward after a slip.

import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { DEBIAN_MARKER } from '../../src/archive/packages.js';
import { capped, shellWord } from '../../src/reporting.js';
import { PACKAGE_HINT } from '../server/messages.js';

const MAX_LIBRARIES = 10;
const MAX_SCRIPT_BYTES = 64 * 1024;

/** What does the work of each of `ar`'s operations. */
const AR_OPERATIONS: Readonly<Record<string, (archive: string, files: string) => string>> = {
  t: (archive) => `to list the members: mount-ar --info ${archive}`,
  x: (archive) => `to extract the members: mount-ar ${archive} -- cp -R . "$PWD"`,
  p: (archive, files) => `to print a member: mount-ar ${archive} -- cat ${files || 'MEMBER'}`,
  d: (archive, files) => `to delete members: mount-ar ${archive} -- rm ${files || 'MEMBER...'}`,
  m: () => 'to reorder members, see the recipes in the manual',
  r: addFiles,
  q: addFiles,
  s: (archive) => `to rebuild the index: mount-ar --reindex ${archive}`,
};

function addFiles(archive: string, files: string): string {
  const paths = files.replace(/(^| )(?=[\w.])/g, '$1"$PWD"/') || '"$PWD"/FILE...';
  return `to add or replace members: mount-ar --create ${archive} -- cp ${paths} .`;
}

/** For a command line that starts with `ar`'s letters, and is none of ours. */
export function arHint([letters = '', archive = 'ARCHIVE', ...files]: readonly string[]): string | undefined {
  if (!/^-?[dmpqrstxcDlNoPSTuUv]{1,6}$/.test(letters) || existsSync(letters)) return undefined;
  const [operation, other] = [...letters].filter((letter) => letter !== 's' && letter in AR_OPERATIONS);
  const advise = other ? undefined : AR_OPERATIONS[operation ?? (letters.includes('s') ? 's' : '')];
  return advise && `'${letters}' is ar's way; ${advise(shellWord(archive), files.map(shellWord).join(' '))}`;
}

/** What to say should this command fail. Ask before it runs, since it may remove what it names. */
export function commandHints([program = '', ...args]: readonly string[], folder: string, isPackage: boolean): string[] {
  if (!isPackage && existsSync(join(folder, DEBIAN_MARKER))) return [PACKAGE_HINT];
  if (args.some((arg) => arg.includes('OLDPWD'))) return [];
  if (/\s/.test(program) && !existsSync(program)) return [`a whole command line goes inside sh -c '...'`];
  const isInside = (word: string): boolean => existsSync(join(folder, word));
  const isOutside = (word: string): boolean => /[./]/.test(word) && !isAbsolute(word) && existsSync(word);
  // A script of `sh -c` has words of its own. A program with no slash comes from the PATH.
  const words = [
    ...(/[\\/]/.test(program) ? [program] : []),
    ...args,
    ...args.flatMap((arg) => arg.split(/[\s;&|<>()'"]+/)),
  ].filter(isOutside);
  const stranger = words.find((word) => !isInside(word));
  // `cp foo.o .` is meant to bring in a rebuilt foo.o.
  const word = stranger ?? (words.includes('.') ? words.find((each) => /\w/.test(each)) : undefined);
  if (word === undefined) {
    const pattern = args.find((arg) => /^[\w./-]*\*[\w./*-]*$/.test(arg) && !isInside(arg));
    return pattern ? [`no shell has expanded '${pattern}'; put the command inside sh -c '...'`] : [];
  }
  const fault = stranger ? 'exists only outside' : 'is a member there, and not your file';
  const cure = `write "$PWD"/${shellWord(word)}, or use $OLDPWD inside sh -c '...', where patterns are expanded too`;
  return [`the command ran inside the archive, and '${word}' ${fault}; ${cure}`];
}

/** For a file that is no archive: the libraries that it holds, as an .xcframework does, or names, as a linker script does. */
export function librariesHint(path: string): string | undefined {
  const stats = statSync(path);
  if (stats.isDirectory()) return /\.(xc)?framework[\\/]*$/.test(path) ? offer('holds', librariesIn(path)) : undefined;
  if (!stats.isFile() || stats.size > MAX_SCRIPT_BYTES) return undefined;
  const script = readFileSync(path, 'utf8').replace(/\/\*.*?\*\//gs, '');
  const inputs = [...script.matchAll(/\b(?:GROUP|INPUT)\s*\(((?:[^()]|\([^()]*\))*)\)/g)].flatMap(
    ([, list = '']) => list.match(/[^\s,()"]+/g) ?? [],
  );
  return offer(
    'names',
    inputs.filter((word) => word !== 'AS_NEEDED'),
  );
}

/** A static framework's library has the framework's name, with no extension. */
function librariesIn(folder: string): string[] {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => join(folder, name));
  return names.filter((name) => /\.a$|([^\\/]+)\.framework[\\/]\1$/.test(name)).sort();
}

function offer(verb: string, libraries: readonly string[]): string | undefined {
  return libraries.length > 0 ? `it ${verb} ${capped(libraries.map(shellWord), MAX_LIBRARIES).join(', ')}` : undefined;
}
