// What dpkg refuses in a package's files, however they are stored. An edit can bring each of these about.

import { joinPath } from '../../archive/paths.js';
import { type ByteString, quote } from '../../bytes/text.js';
import { LIMITS } from '../../limits.js';
import { CONTROL_FOLDER, resolved, type TarEntries, type TarEntry } from '../listing.js';
import { TYPE } from '../tar/header.js';
import { conffileFaults } from './conffiles.js';
import { controlFaults, PACKAGE_NAME } from './control-file.js';
import { type Fault, faults, isProblem } from './faults.js';
import { FILES, isLeftover, isScript, linesOf, type Outline } from './outline.js';

const BYTE_ORDER_MARK = /^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)/;
const TRIGGER = /^[ \t]*(?:#.*|(interest|activate)(?:-await|-noawait)?[ \t]+([!-~]+)[ \t]*)?$/s;
const MAX_TRIGGER_LINE = 254;
const MAX_CONTROL_NAME = 100;

export function faultsOf(outline: Outline): Fault[] {
  const { control, data, texts } = outline;
  return [
    ...faults('install', 'edit', !texts.has(FILES.control) && `${FILES.control} is missing`),
    ...[...texts].flatMap(([path, text]) => textFaults(path, text, outline)),
    ...[...control.values()].flatMap((entry) => controlEntryFaults(entry, control)),
    ...[...control.keys(), ...(data?.keys() ?? [])].flatMap((path) => faults('install', 'edit', nameFlaw(path))),
  ];
}

/** dpkg-deb asks this of a maintainer script. */
export function isScriptMode(mode: number): boolean {
  return (mode & 0o7557) === 0o555;
}

/** Where an editor's invisible marks are all that is wrong, they are named, and not what dpkg makes of them. */
function textFaults(path: ByteString, text: ByteString, outline: Outline): Fault[] {
  const found = parsingFaults(path, text, outline);
  const harm = found.find(isProblem)?.harm ?? found[0]?.harm ?? 'none';
  if (BYTE_ORDER_MARK.test(text)) return faults(harm, 'byteOrderMark', `${path} starts with a byte order mark`);
  if (found.length === 0 || !text.includes('\r\n')) return found;
  const others = parsingFaults(path, text.replaceAll('\r\n', '\n'), outline);
  return others.length < found.length ? [...faults(harm, 'lineEnds', `${path} has CRLF line ends`), ...others] : found;
}

function parsingFaults(path: ByteString, text: ByteString, { data, isIpk }: Outline): Fault[] {
  if (isScript(path)) return scriptFaults(path, text);
  if (path === FILES.md5sums) return [];
  return [
    ...(path === FILES.control ? controlFaults(text, isIpk) : []),
    ...(path === FILES.conffiles ? conffileFaults(text, data) : []),
    ...(path === FILES.triggers ? linesOf(text).flatMap(triggerFaults) : []),
    ...faults('install', 'edit', text !== '' && !text.endsWith('\n') && `${path} does not end with a newline`),
  ];
}

/** The kernel takes a CR for a part of the interpreter's name or option. Only Perl reads past it. */
function scriptFaults(path: ByteString, text: ByteString): Fault[] {
  const isRunToInstall = /\/(pre|post)inst$/.test(path);
  // With no interpreter named, sh runs it, and a CR harms no comment.
  const start = text.startsWith('#!') ? text : text.replace(/^(#[^\n]*\n)*/, '');
  const isBroken = /^[^\n]*\r\n/.test(start) && !/^#![ \t]*\/\S*\/perl[ \t]+-/.test(text);
  return faults(isRunToInstall ? 'install' : 'none', 'lineEnds', isBroken && `${path} can't be run`);
}

function triggerFaults(line: ByteString): Fault[] {
  const match = line.length > MAX_TRIGGER_LINE ? null : TRIGGER.exec(line);
  const [, directive, name = ''] = match ?? [];
  const isKnownKind = /^(\/[^/]+)+$/.test(name) || (PACKAGE_NAME.test(name) && !name.includes('_'));
  const isValid = match && (directive !== 'interest' || isKnownKind);
  return faults('install', 'edit', !isValid && `${FILES.triggers} has a line that is no trigger: ${quote(line)}`);
}

/** dpkg opens each control file to sync it, and then keeps those with no dot in their names. */
function controlEntryFaults({ path, header: { type, mode, link } }: TarEntry, control: TarEntries): Fault[] {
  const name = path.slice(CONTROL_FOLDER.length + 1);
  const cure = isLeftover(path) ? 'repack' : 'edit';
  if (name === '') return [];
  if (type === TYPE.folder) return faults('install', 'edit', `${quote(path)} is a folder among the control files`);
  if (type === TYPE.symlink && link.startsWith('/'))
    return faults('none', cure, `${quote(path)} is a symlink to ${quote(link)}, without which dpkg fails`);
  if (type === TYPE.symlink && !control.has(joinPath(CONTROL_FOLDER, resolved(link) ?? '..')))
    return faults('install', cure, `${quote(path)} is a symlink to no control file`);
  if (name.length > MAX_CONTROL_NAME && !name.includes('.'))
    return faults('install', cure, `${quote(path)} has too long a name`);
  if (isLeftover(path)) return faults('none', cure, `${quote(path)} is an editor's leftover`);
  if (!isScript(path) || type === TYPE.symlink || isScriptMode(mode)) return [];
  const flaw = (mode & 0o111) === 0o111 ? 'has a wrong mode' : 'is not executable';
  return faults('build', 'repack', `${path} ${flaw}: it is ${mode.toString(8)}, and must be 555 to 775`);
}

/** dpkg first writes each file under a name with this ending. */
const MAX_PART = LIMITS.partBytes - '.dpkg-new'.length;

function nameFlaw(path: ByteString): string | false {
  if (path.includes('\n')) return `${quote(path)} has a newline in its name`;
  const isTooLong = path.length > MAX_PART && path.split('/').some(({ length }) => length > MAX_PART);
  return (isTooLong || path.length > LIMITS.nameBytes - './/'.length) && `${quote(path)} has too long a name`;
}
