// What an LLVM target triple, such as `x86_64-pc-linux-gnu`, says about the object that bitcode will become.
import { machOMachine } from './architectures.js';
import { elfMachine } from './elf.js';
import type { Traits } from './object-format.js';

const BIG_ENDIAN = /^(powerpc(64)?|mips(64)?|sparc(v9|64)?|s390x|m68k|.*(eb|_be))$/;
/** The CPUs whose triples leave no doubt about the machine. */
const PLAIN_CPU = /^(i386|x86_64|arm|arm64|arm64ec|ppc|ppc64)$/;
const APPLE_SYSTEMS = new Map([
  ['macos', 'macOS'],
  ['macosx', 'macOS'],
  ['ios', 'iOS'],
  ['tvos', 'tvOS'],
  ['watchos', 'watchOS'],
  ['xros', 'visionOS'],
]);

export function traitsOfTriple(triple: string): Traits {
  const [first = '', vendor] = triple.split('-', 2);
  const cpu = first
    .replace('thumb', 'arm')
    .replace('aarch64', 'arm64')
    .replace('powerpc', 'ppc')
    .replace(/^i\d86$/, 'i386');
  const byteOrder = BIG_ENDIAN.test(first) ? 'big' : 'little';
  const is64 = /64(?!_32)|s390x|sparcv9/.test(cpu);
  const traits = { byteOrder, is64 } as const;
  if (vendor === 'apple') return { ...traits, architecture: cpu, machine: machOMachine(cpu) };
  if (cpu.startsWith('wasm')) return { ...traits, machine: 'WebAssembly' };
  const family = cpu.replace(/^armv.*/, 'arm');
  if (!PLAIN_CPU.test(family)) return traits;
  if (/-(windows|mingw)/.test(triple)) return { ...traits, machine: `COFF ${family}` };
  return { ...traits, machine: triple.includes('-aix') ? `XCOFF ${family}` : elfMachine(family, is64, byteOrder) };
}

export function systemOfTriple(triple: string): string | undefined {
  const [cpu = '', , os = '', environment] = triple.split('-');
  const system = APPLE_SYSTEMS.get(os.replace(/[\d.]+$/, ''));
  if (!system || environment === 'macabi') return undefined;
  const isSimulator = environment === 'simulator' || (system !== 'macOS' && cpu.includes('86'));
  return isSimulator ? `${system} simulator` : system;
}
