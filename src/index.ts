export type { MemberInfo, SymbolInfo } from './archive/listing.js';
export { ArchiveError, type ErrorCode } from './errors.js';
export type { Format } from './format/dialects/table.js';
export type { MemoryArchive } from './memory/memory-archive.js';
export { type MergeOptions, mergeArchives } from './memory/merge.js';
export { type CreateOptions, createArchive, type OpenOptions, openArchive } from './memory/open.js';
