// The 512-byte tar header, as v7, ustar and GNU lay it out.
import { type ByteString, quote } from '../../bytes/text.js';
import { paddingFor } from '../../bytes/words.js';
import { damaged } from '../../errors.js';
import { type Attributes, PERMISSION_BITS } from '../../format/member.js';

export const BLOCK = 512;
export const NAME_BYTES = 100;

export const TYPE = {
  file: '0',
  hardlink: '1',
  symlink: '2',
  characterDevice: '3',
  blockDevice: '4',
  folder: '5',
  pipe: '6',
  longName: 'L',
  longLink: 'K',
  pax: 'x',
  globalPax: 'g',
  sparse: 'S',
  label: 'V',
} as const;

/** Told of what tar reads and dpkg does not. `phrase` goes on from the member's name. */
export type NoteQuirk = (kind: string, phrase: string) => void;

export interface TarHeader extends Attributes {
  /** As stored: it may be absolute, or hold `..`. */
  name: ByteString;
  type: string;
  size: number;
  link: ByteString;
  /** dpkg goes by these names where the system has them, and by the numbers where not. */
  user: ByteString;
  group: ByteString;
  major: number;
  minor: number;
}

export const BLANK_HEADER: Readonly<TarHeader> = {
  name: '',
  type: TYPE.file,
  mode: 0o644,
  uid: 0,
  gid: 0,
  size: 0,
  mtime: 0,
  link: '',
  user: 'root',
  group: 'root',
  major: 0,
  minor: 0,
};

/** Offsets and widths. */
const FIELDS = {
  name: [0, NAME_BYTES],
  mode: [100, 8],
  uid: [108, 8],
  gid: [116, 8],
  size: [124, 12],
  mtime: [136, 12],
  checksum: [148, 8],
  type: [156, 1],
  link: [157, NAME_BYTES],
  magic: [257, 8],
  user: [265, 32],
  group: [297, 32],
  major: [329, 8],
  minor: [337, 8],
  prefix: [345, 155],
} as const;
type FieldName = keyof typeof FIELDS;

const GNU_MAGIC = 'ustar  ';
/** The first bit of a number that is in base 256, GNU's form for what octal can't hold. */
const BINARY = 0x80;
const SPACE = 0x20;
const SLASH = 0x2f;
const DIGIT_ZERO = 0x30;
const CONTIGUOUS = DIGIT_ZERO + 7;

export function paddingAfter(size: number): number {
  return paddingFor(size, BLOCK);
}

/** Whether these are the first bytes of a tar, which may be an empty one. */
export function startsTar(bytes: Buffer): boolean {
  if (bytes.length < BLOCK) return false;
  return numberIn(bytes, 'checksum') === sumOf(bytes) || bytes.subarray(0, BLOCK).every((byte) => byte === 0);
}

export function parseHeader(block: Buffer, offset: number, noteQuirk: NoteQuirk): TarHeader {
  const text = (field: FieldName): ByteString => {
    const [start, width] = FIELDS[field];
    let end = start;
    while (end < start + width && block[end] !== 0) end++;
    return block.toString('latin1', start, end);
  };
  const number = (field: FieldName): number => {
    const value = numberIn(block, field);
    if (Number.isSafeInteger(value) && (value >= 0 || field === 'mtime')) return value;
    throw damaged(offset, `the ${field} field of ${quote(text('name'))} is no number`);
  };
  const checksum = numberIn(block, 'checksum');
  if (checksum !== sumOf(block)) {
    // Old Sun and NeXT tars summed signed bytes.
    if (checksum !== sumOf(new Int8Array(block))) throw damaged(offset, 'a tar header has a wrong checksum');
    noteQuirk('checksum', `has a checksum of signed bytes for ${quote(text('name'))}`);
  }
  if (block[FIELDS.type[0]] === CONTIGUOUS) noteQuirk('type', `has ${quote(text('name'))} as a contiguous file`);
  const magic = text('magic');
  const isV7 = !magic.startsWith('ustar');
  // GNU keeps times where ustar has the prefix.
  const prefix = magic === 'ustar' ? text('prefix') : '';
  const type = typeAt(block, 0);
  return {
    name: prefix ? `${prefix}/${text('name')}` : text('name'),
    type,
    mode: number('mode') & PERMISSION_BITS,
    uid: number('uid'),
    gid: number('gid'),
    size: number('size'),
    mtime: number('mtime'),
    link: text('link'),
    user: isV7 ? '' : text('user'),
    group: isV7 ? '' : text('group'),
    major: isDevice(type) ? number('major') : 0,
    minor: isDevice(type) ? number('minor') : 0,
  };
}

/** v7 gives a file no type, and POSIX has a second one for it. */
export function typeAt(bytes: Buffer, header: number): string {
  const type = String.fromCharCode(bytes[header + FIELDS.type[0]] as number);
  return type === '\0' || type === '7' ? TYPE.file : type;
}

/** No header is without a checksum, so this is the end mark. */
export function isBlankAt(bytes: Buffer, header: number): boolean {
  return bytes[header + FIELDS.checksum[0]] === 0;
}

/** How many its name has. */
export function slashesAt(bytes: Buffer, header: number): number {
  let slashes = 0;
  for (const [start, width] of [FIELDS.name, FIELDS.prefix]) {
    for (let at = header + start; at < header + start + width && bytes[at] !== 0; at++)
      if (bytes[at] === SLASH) slashes++;
  }
  return slashes;
}

export function sizeAt(bytes: Buffer, header: number): number {
  return numberIn(bytes, 'size', header);
}

/** In GNU's form. Names are cut to their fields. */
export function formatHeader(header: TarHeader): Buffer {
  const block = Buffer.alloc(BLOCK);
  const put = (field: FieldName, text: ByteString): number =>
    block.write(text, FIELDS[field][0], FIELDS[field][1], 'latin1');
  for (const field of ['name', 'type', 'link', 'user', 'group'] as const) put(field, header[field]);
  for (const field of ['mode', 'uid', 'gid', 'size', 'mtime'] as const) put(field, spell(header[field], field));
  if (isDevice(header.type)) for (const field of ['major', 'minor'] as const) put(field, spell(header[field], field));
  put('magic', GNU_MAGIC);
  put('checksum', `${sumOf(block).toString(8).padStart(6, '0')}\0 `);
  return block;
}

export function isDevice(type: string): boolean {
  return type === TYPE.characterDevice || type === TYPE.blockDevice;
}

function numberIn(block: Buffer, field: FieldName, header = 0): number {
  return numberAt(block, header + FIELDS[field][0], FIELDS[field][1]);
}

/** NaN for what is no number. */
export function numberAt(block: Buffer, start: number, width: number): number {
  if ((block[start] as number) & BINARY) {
    return Number(BigInt.asIntN(8 * width - 1, BigInt(`0x${block.toString('hex', start, start + width)}`)));
  }
  const end = start + width;
  let [at, value] = [start, 0];
  while (at < end && block[at] === SPACE) at++;
  for (; at < end && ((block[at] as number) & ~7) === DIGIT_ZERO; at++) value = 8 * value + ((block[at] as number) & 7);
  while (at < end && block[at] === SPACE) at++;
  return at === end || block[at] === 0 ? value : Number.NaN;
}

function spell(value: number, field: FieldName): ByteString {
  const width = FIELDS[field][1];
  if (value >= 0 && value < 8 ** (width - 1)) return value.toString(8).padStart(width - 1, '0');
  const binary = BigInt.asUintN(8 * width, BigInt(value)) | (BigInt(BINARY) << BigInt(8 * (width - 1)));
  return Buffer.from(binary.toString(16), 'hex').toString('latin1');
}

/** The checksum's own field counts as spaces. */
function sumOf(block: Uint8Array | Int8Array): number {
  const [start, width] = FIELDS.checksum;
  let sum = 0;
  for (let i = 0; i < BLOCK; i++) sum += block[i] as number;
  for (let i = start; i < start + width; i++) sum += SPACE - (block[i] as number);
  return sum;
}
