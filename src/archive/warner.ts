import type { Warn } from '../reporting.js';
import { Warnings } from '../reporting.js';
import { type MemberPath, nameOf } from './paths.js';

/** What rsync, strip, clang, sed, editors and the like call a file before they rename it. */
const TEMPORARY_NAME = /^\.|^(st|sed)[\dA-Za-z]{6}$|[.-]te?mp([\d.-][\w.-]*|[\da-f]*)$|~$/;

export interface WarningOptions {
  warn?: Warn;
  /** Each step of a tool is saved, so `warn` is not told of temporary files and other states that may pass. */
  savesEachStep?: () => boolean;
}

/** What an open archive warns of, each thing once for as long as it holds. */
export class Warner extends Warnings {
  constructor(private readonly options: WarningOptions) {
    super(options.warn);
  }

  /** `warning` is what holds for the file now, if anything does. */
  aboutFile(path: MemberPath, size: number, warning: string | undefined): void {
    if (!this.options.savesEachStep?.() || (size > 0 && !TEMPORARY_NAME.test(nameOf(path)))) this.about(path, warning);
  }

  aboutArchive(warning: string | undefined): void {
    if (!this.options.savesEachStep?.()) this.about('', warning);
  }
}
