// The console that started a background server on Windows. Node gives a detached process no way to reach one.
import { createRequire } from 'node:module';
import { isatty } from 'node:tty';

export interface ConsoleId {
  /** A console is joined by way of a process that has it. The shell is among these. */
  processes: number[];
  /** Process ids are used again, so this tells another console from ours. */
  window: number;
}

const MAX_PROCESSES = 64;
const GENERIC_WRITE = 0x40000000;
const FILE_SHARE_WRITE = 2;
const OPEN_EXISTING = 3;

function kernel32(prototype: string): (...args: unknown[]) => number {
  const koffi: typeof import('koffi') = createRequire(import.meta.url)('koffi');
  return koffi.load('kernel32.dll').func(prototype);
}

function consoleWindow(): number {
  return kernel32('intptr_t __stdcall GetConsoleWindow()')();
}

/** Standard error's. A redirection opts out. */
export function findConsole(): ConsoleId | undefined {
  if (!isatty(2)) return undefined;
  try {
    const ids = new Uint32Array(MAX_PROCESSES);
    kernel32('uint32_t __stdcall GetConsoleProcessList(uint32_t *, uint32_t)')(ids, ids.length);
    return { processes: [...ids].filter((id) => id !== 0 && id !== process.pid), window: consoleWindow() };
  } catch {
    // koffi is optional, and the log has every warning too.
    return undefined;
  }
}

/** Not for the server itself: this blocks while the user selects text, and closing the console ends the process. */
export function writeToConsole({ processes, window }: ConsoleId, line: string): void {
  const attach = kernel32('int __stdcall AttachConsole(uint32_t)');
  if (!processes.some((id) => attach(id)) || consoleWindow() !== window) return;
  const open = kernel32(
    'intptr_t __stdcall CreateFileW(str16, uint32_t, uint32_t, void *, uint32_t, uint32_t, void *)',
  );
  const write = kernel32('int __stdcall WriteConsoleW(intptr_t, str16, uint32_t, void *, void *)');
  const text = `${line}\r\n`;
  write(open('CONOUT$', GENERIC_WRITE, FILE_SHARE_WRITE, null, OPEN_EXISTING, 0, null), text, text.length, null, null);
}
