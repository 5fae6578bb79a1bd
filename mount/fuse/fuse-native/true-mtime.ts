// fuse-native 2.2.6 hands its utimens handler the atime twice. The real mtime is still in the native state of the
// request (`fuse_thread_locals_t`), which the raw handler gets as a buffer.

/** Milliseconds as 64-bit integers, on x64: the only machine that fuse-native is built for. */
const SLOT = { atime: 104, mtime: 112 } as const;

/** Undefined if the atime is not where we expect it, since then the layout is another and the mtime may be anywhere. */
export function trueMtimeMs(state: Buffer, atimeLow: number, atimeHigh: number): number | undefined {
  if (state.length < SLOT.mtime + 8) return undefined;
  if (state.readUInt32LE(SLOT.atime) !== atimeLow || state.readUInt32LE(SLOT.atime + 4) !== atimeHigh) return undefined;
  return Number(state.readBigInt64LE(SLOT.mtime));
}
