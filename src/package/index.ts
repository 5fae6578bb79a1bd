export { ArchiveError, type ErrorCode } from '../errors.js';
export { type MemoryPackage, type OpenPackageOptions, openPackage } from '../memory/memory-package.js';
