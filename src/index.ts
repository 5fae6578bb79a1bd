export type { MemberInfo, SymbolInfo } from './archive/listing.js';
export { diffArchives } from './document/archive-diff.js';
export type { Differences } from './document/comparison.js';
export type { ArchiveInput } from './document/input.js';
export { ArchiveError, type ErrorCode } from './errors.js';
export type { Format } from './format/dialects/table.js';
export type { MemoryArchive } from './memory/memory-archive.js';
export { type MergeOptions, mergeArchives } from './memory/merge.js';
export { type CreateOptions, createArchive, type OpenOptions, openArchive } from './memory/open.js';
