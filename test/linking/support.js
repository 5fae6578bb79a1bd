// Small libraries for each system, and the linkers that judge them.
import { checkArchive } from 'mount-ar';

export const LLVM = ['clang-19', 'llvm-ar-19', 'lld-19'];
export const TARGETS = {
  linux: 'x86_64-linux-gnu',
  arm: 'aarch64-linux-gnu',
  mac: 'arm64-apple-macos11',
  intelMac: 'x86_64-apple-macos11',
  ios: 'arm64-apple-ios14',

  windows: 'x86_64-pc-windows-msvc',
  armWindows: 'aarch64-pc-windows-msvc',
  arm64ec: 'arm64ec-pc-windows-msvc',
};

export const defines = (name, value = 1) => `int ${name}(void) { return ${value}; }`;

/** Compiles each source to the object that its key names. */
export function build(ws, target, sources, flags = '') {
  for (const [output, source] of Object.entries(sources)) {
    ws.compile(output, source, `clang-19 -target ${TARGETS[target] ?? target} ${flags}`);
  }
}

export function codesIn(input) {
  const { problems, notes } = checkArchive(input);
  return [...new Set([...problems, ...notes].map(({ code }) => code))];
}

export const linkElf = (...symbols) => `ld -e 0 ${symbols.map((name) => `--require-defined=${name}`).join(' ')} lib.a`;
export const linkMachO = (cpu, system = 'macos') =>
  `ld64.lld-19 -arch ${cpu} -platform_version ${system} 14 14 -fatal_warnings -dylib -u _one -u _two lib.a`;

/** An import library by MinGW's dlltool. Its members' names depend only on `prefix`. */
export function makeImportLibrary(ws, name, prefix) {
  ws.write('x.def', `LIBRARY ${name}.dll\nEXPORTS\n${name}\n`);
  ws.sh('x86_64-w64-mingw32-dlltool -d x.def -l "lib$1.a" --temp-prefix "$2"', name, prefix);
}

/** Succeeds if a program gets `one` from one.dll and `two` from two.dll. */
export const LINK_IMPORTS = `x86_64-w64-mingw32-ld -e 0 -u one -u two lib.a -o a.exe
  llvm-readobj-19 --coff-imports a.exe | awk '/Name:/ { dll = $2 } /Symbol:/ { print dll "!" $2 }' | sort | xargs |
  grep -x 'one.dll!one two.dll!two'`;
