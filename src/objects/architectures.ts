// Apple's architectures, which name the slices of a universal library.
import type { ByteString } from '../bytes/text.js';

export interface Cpu {
  type: number;
  subtype: number;
}

const ABI_64 = 0x01000000;
/** The bits above these are capabilities, which tell no architecture from another. */
const SUBTYPE_MASK = 0x00ffffff;

/** As lipo names them. */
const CPUS = new Map<ByteString, Cpu>([
  ['i386', { type: 7, subtype: 3 }],
  ['x86_64', { type: 0x1000007, subtype: 3 }],
  ['x86_64h', { type: 0x1000007, subtype: 8 }],
  ['armv6', { type: 12, subtype: 6 }],
  ['armv7', { type: 12, subtype: 9 }],
  ['armv7s', { type: 12, subtype: 11 }],
  ['armv7k', { type: 12, subtype: 12 }],
  ['armv6m', { type: 12, subtype: 14 }],
  ['armv7m', { type: 12, subtype: 15 }],
  ['armv7em', { type: 12, subtype: 16 }],
  ['arm64', { type: 0x100000c, subtype: 0 }],
  ['arm64e', { type: 0x100000c, subtype: 2 }],
  ['arm64_32', { type: 0x200000c, subtype: 1 }],
  ['ppc', { type: 18, subtype: 0 }],
  ['ppc64', { type: 0x1000012, subtype: 0 }],
]);
const UNNAMED = /^cpu-([1-9a-f][\da-f]{0,7}|0)-([1-9a-f][\da-f]{0,5}|0)$/;

export function architectureOf({ type, subtype }: Cpu): ByteString {
  const model = subtype & SUBTYPE_MASK;
  for (const [name, cpu] of CPUS) if (cpu.type === type && cpu.subtype === model) return name;
  return `cpu-${type.toString(16)}-${model.toString(16)}`;
}

/** Undefined for a name that is no architecture's. */
export function cpuOf(architecture: ByteString): Cpu | undefined {
  const [, type, subtype] = UNNAMED.exec(architecture) ?? [];
  if (!type || !subtype) return CPUS.get(architecture);
  const cpu = { type: Number.parseInt(type, 16), subtype: Number.parseInt(subtype, 16) };
  return architectureOf(cpu) === architecture ? cpu : undefined;
}

export function isNamed(architecture: ByteString): boolean {
  return CPUS.has(architecture);
}

export function is64Bit({ type }: Cpu): boolean {
  return (type & ABI_64) !== 0;
}

/** An object for a model that has no name here, such as "any ARM", suits every slice of its CPU type. */
export function suitsSlice(architecture: ByteString, slice: ByteString): boolean {
  return architecture === slice || (!isNamed(architecture) && cpuOf(architecture)?.type === cpuOf(slice)?.type);
}

/** The models of one CPU link together, as armv7 code does into an armv7s program. But arm64e is an ABI of its own. */
export function machOMachine(architecture: ByteString): string {
  const type = architecture === 'arm64e' ? undefined : cpuOf(architecture)?.type;
  const [family = architecture] = [...CPUS].find(([, cpu]) => cpu.type === type) ?? [];
  return `Mach-O ${family.replace(/^armv.*/, 'arm')}`;
}
