// Telling what a caller has passed. `instanceof` can't: under jest, jsdom or vm, each realm has classes of its own.

/** The built-in class of a value, such as `Uint8Array` or `Promise`. Messages show this, never the value. */
export function kindOf(value: unknown): string {
  if (value === null) return 'null';
  return typeof value === 'object' ? Object.prototype.toString.call(value).slice(8, -1) : typeof value;
}

export type Bytes = ArrayBufferLike | ArrayBufferView;

/** A Buffer on the same memory, or undefined if `value` is not bytes. */
export function asBuffer(value: unknown): Buffer | undefined {
  if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  return /^(Shared)?ArrayBuffer$/.test(kindOf(value)) ? Buffer.from(value as ArrayBufferLike) : undefined;
}

export function isError(value: unknown): value is Error {
  return value instanceof Error || kindOf(value) === 'Error';
}

export function isUrl(value: unknown): value is URL {
  return kindOf(value) === 'URL';
}
