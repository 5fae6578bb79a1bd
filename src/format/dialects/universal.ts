// Universal (fat) libraries: a big-endian table of slices, each a whole archive for one architecture.

import type { ByteString } from '../../bytes/text.js';
import type { View } from '../../bytes/view.js';
import { paddingFor, type WordSize, Words } from '../../bytes/words.js';
import { architectureOf, type Cpu, cpuOf, is64Bit } from '../../objects/architectures.js';
import { traitsOf } from '../../objects/formats.js';
import type { Dialect, ParsedMembers, WriteOptions, Writer } from '../dialect.js';
import { checkMemberCount, type Member } from '../member.js';
import { Plan } from '../plan.js';
import { isBsdIndex, MAGIC, type Records, refuseTableName, scanRecords } from '../records.js';
import { darwinWriter, readDarwin } from './darwin.js';
import { cannotRebuild, gnu } from './gnu.js';

const LAYOUTS = {
  4: { magic: 0xcafebabe, entryBytes: 20, offset: 8, size: 12, alignment: 16 },
  8: { magic: 0xcafebabf, entryBytes: 32, offset: 8, size: 16, alignment: 24 },
} as const;
const HEADER_BYTES = 8;
/** Java class files have the same magic, and a version of at least 45 where the count is. */
const MAX_SLICES = 44;
const MAX_LOG2_ALIGNMENT = 15;

interface Slice {
  architecture: ByteString;
  cpu: Cpu;
  log2Alignment: number;
}

type StoredSlice = Slice & { view: View };
type OpenSlice = Slice & { writer: Writer };

export const universal: Dialect = {
  read({ view }) {
    const table = slicesIn(view);
    const isArchive = (slice: StoredSlice): boolean => slice.view.head(MAGIC.length).toString('latin1') === MAGIC;
    return table?.slices.every(isArchive) ? readArchives(table.slices, table.word) : undefined;
  },
};

/** The table of any universal file, whatever its slices hold. */
export function slicesIn(view: View): { slices: StoredSlice[]; word: WordSize } | undefined {
  if (view.size < HEADER_BYTES) return undefined;
  const header = new Words(view.head(HEADER_BYTES), 'big');
  const word = ([4, 8] as const).find((each) => LAYOUTS[each].magic === header.u32(0));
  if (!word || header.u32(4) === 0 || header.u32(4) > MAX_SLICES) return undefined;
  return { slices: readSlices(view, header.u32(4), word), word };
}

function readSlices(view: View, count: number, word: WordSize): StoredSlice[] {
  const field = LAYOUTS[word];
  const slices: StoredSlice[] = [];
  for (let at = HEADER_BYTES; slices.length < count; at += field.entryBytes) {
    const entry = view.words(at, field.entryBytes, 'big', 'the table of slices');
    const [cpu, log2Alignment] = [{ type: entry.u32(0), subtype: entry.u32(4) }, entry.u32(field.alignment)];
    const architecture = architectureOf(cpu);
    if (slices.some((slice) => slice.architecture === architecture)) {
      throw view.fault(at, `there are two slices for ${architecture}`);
    }
    if (log2Alignment > MAX_LOG2_ALIGNMENT) throw view.fault(at, `a slice asks for an alignment of 2^${log2Alignment}`);
    const data = view.part(entry.word(field.offset, word), entry.word(field.size, word), `the ${architecture} slice`);
    slices.push({ architecture, cpu, log2Alignment, view: data });
  }
  return slices;
}

/** llvm-lipo takes GNU archives as slices too. */
function readSlice(records: Records): ParsedMembers & { isGnu: boolean } {
  const [index, extra] = records.tables;
  const isGnu = index !== undefined && !isBsdIndex(index.name);
  const contents = (isGnu && gnu.read({ view: records.view, magic: MAGIC, records })) || readDarwin(records);
  return { ...contents, isGnu, ending: records.ending, ...(extra && { writer: cannotRebuild(extra) }) };
}

function readArchives(slices: readonly StoredSlice[], word: WordSize): ParsedMembers {
  let count = 0;
  const parts = slices.map((slice) => {
    const contents = readSlice(scanRecords(slice.view));
    count += contents.members.length;
    checkMemberCount(count, slice.view.offset);
    for (const member of contents.members) member.architecture = slice.architecture;
    return { ...slice, ...contents };
  });
  const writable = parts.flatMap(({ writer, ...slice }) => ('write' in writer ? { ...slice, writer } : []));
  return {
    members: parts.flatMap(({ members }) => members),
    hasIndex: parts.some(({ hasIndex }) => hasIndex),
    indexFault: parts.find(({ indexFault }) => indexFault)?.indexFault,
    ending: parts.find(({ ending }) => ending?.rest !== 'nothing')?.ending,
    architectures: slices.map((slice) => slice.architecture),
    gnuSlices: parts.filter(({ isGnu }) => isGnu).map(({ architecture }) => architecture),
    writer: parts.find(({ writer }) => 'readOnly' in writer)?.writer ?? universalWriter(writable, word),
  };
}

function universalWriter(stored: OpenSlice[], word: WordSize): Writer {
  return {
    write: (members, options) => write(members, options, stored, word),
    refuseName: (name) => stored.map(({ writer }) => writer.refuseName?.(name)).find(Boolean) ?? refuseTableName(name),
    keepsEmptyIndex: true,
  };
}

/** An empty universal library. It has no format name of its own, since it needs to be given architectures. */
export function newUniversal(architectures: readonly ByteString[]): ParsedMembers {
  return { members: [], hasIndex: true, architectures, writer: universalWriter([], 4) };
}

/** As lipo makes it. The subtype is the objects' own, since its high bits name the ABI of arm64e. */
function newSlice(architecture: ByteString, members: readonly Member[]): OpenSlice {
  const isTypical = (member: Member): boolean =>
    member.architecture === architecture && traitsOf(member)?.architecture === architecture;
  const object = members.find(isTypical);
  const cpu = (object && traitsOf(object)?.cpu) ?? (cpuOf(architecture) as Cpu);
  return { architecture, cpu, log2Alignment: is64Bit(cpu) ? 3 : 2, writer: darwinWriter() };
}

/** An old lipo asked for 4 bytes even where the members need 8. */
function alignmentOf({ cpu, log2Alignment }: Slice): number {
  return Math.max(2 ** log2Alignment, is64Bit(cpu) ? 8 : 1);
}

function write(members: readonly Member[], options: WriteOptions, stored: OpenSlice[], narrowest: WordSize): Plan {
  const slices = options.architectures.map(
    (architecture) => stored.find((slice) => slice.architecture === architecture) ?? newSlice(architecture, members),
  );
  const parts = slices.map((slice) => {
    const own = members.filter((member) => member.architecture === slice.architecture);
    return { slice, plan: slice.writer.write(own, options) };
  });
  const mostBytes = parts.reduce((sum, { slice, plan }) => sum + plan.size + alignmentOf(slice) + 32, 8);
  const word = mostBytes < options.wideOffset ? narrowest : 8;
  const field = LAYOUTS[word];
  const table = new Words(Buffer.alloc(HEADER_BYTES + slices.length * field.entryBytes), 'big');
  table.setWord(0, 4, field.magic);
  table.setWord(4, 4, slices.length);
  const whole = new Plan().bytes(table.bytes);
  parts.forEach(({ slice, plan }, i) => {
    whole.text('\0'.repeat(paddingFor(whole.size, alignmentOf(slice))));
    const at = HEADER_BYTES + i * field.entryBytes;
    table.setWord(at, 4, slice.cpu.type);
    table.setWord(at + 4, 4, slice.cpu.subtype);
    table.setWord(at + field.offset, word, whole.size);
    table.setWord(at + field.size, word, plan.size);
    table.setWord(at + field.alignment, 4, slice.log2Alignment);
    whole.append(plan);
  });
  return whole;
}
