/** `middle` is the PDP-11's: little-endian halves, the high half first. */
export type ByteOrder = 'little' | 'big' | 'middle';

export type WordSize = 4 | 8;

/** Fixed-width integers in a buffer whose length the caller has checked. */
export class Words {
  private readonly view: DataView;
  private readonly little: boolean;

  constructor(
    readonly bytes: Buffer,
    private readonly order: ByteOrder,
  ) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.little = order !== 'big';
  }

  u8(at: number): number {
    return this.view.getUint8(at);
  }

  u16(at: number): number {
    return this.view.getUint16(at, this.little);
  }

  u32(at: number): number {
    return this.order === 'middle' ? this.u16(at) * 0x10000 + this.u16(at + 2) : this.view.getUint32(at, this.little);
  }

  /** Values past 2^53 lose precision, and then fail the bounds check that any use of them meets. */
  word(at: number, size: WordSize): number {
    return size === 4 ? this.u32(at) : Number(this.view.getBigUint64(at, this.little));
  }

  setWord(at: number, size: WordSize, value: number): void {
    if (size === 8) this.view.setBigUint64(at, BigInt(value), this.little);
    else this.view.setUint32(at, this.order === 'middle' ? (value << 16) | (value >>> 16) : value, this.little);
  }
}

/** The bytes to add to `size` to reach a multiple of `alignment`. */
export function paddingFor(size: number, alignment: number): number {
  return (alignment - (size % alignment)) % alignment;
}
