// Short imports: the members of an import library, which stand for one export of a DLL each.
import type { ByteString } from '../bytes/text.js';
import type { View } from '../bytes/view.js';
import type { Definition } from './object-format.js';

const HEADER = { bytes: 20, namesBytes: 12, type: 18 } as const;
const TYPE_DATA = 1;

export function importDefinitions(object: View, isArm64ec: boolean): Definition[] {
  const header = object.words(0, HEADER.bytes, 'little', 'the import header');
  const stored = object.strings(HEADER.bytes, header.u32(HEADER.namesBytes), 'the import names').at(0);
  const name = isArm64ec ? withoutArm64ecMark(stored) : stored;
  const pointer: Definition = { name: `__imp_${name}`, strong: true };
  if ((header.u16(HEADER.type) & 3) === TYPE_DATA) return [pointer];
  // LLVM lists these two for ARM64EC, and Microsoft's lib may not.
  const native = isArm64ec ? [`__imp_aux_${name}`, ...(stored === name ? [] : [stored])] : [];
  return [
    pointer,
    { name, strong: true },
    ...native.map((each): Definition => ({ name: each, strong: true, listing: 'optional' })),
  ];
}

/** C names get a `#` in front, and C++ names a `$$h` inside. */
function withoutArm64ecMark(name: ByteString): ByteString {
  return name.startsWith('?') ? name.replace('$$h', '') : name.replace(/^#/, '');
}

/** The symbols that begin and end a DLL's table. Each import library for that DLL has them, and any copy will do. */
export function isImportDescriptor(name: ByteString): boolean {
  return (
    /^__IMPORT_DESCRIPTOR_|^__NULL_IMPORT_DESCRIPTOR$/.test(name) ||
    (name[0] === '\x7f' && name.endsWith('_NULL_THUNK_DATA'))
  );
}
