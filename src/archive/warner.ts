import { type MemberPath, nameOf } from './paths.js';
import type { Warn } from './symbols.js';

/** What rsync, strip, clang, sed, editors and the like call a file before they rename it. */
const TEMPORARY_NAME = /^\.|^(st|sed)[\dA-Za-z]{6}$|[.-]te?mp([\d.-][\w.-]*|[\da-f]*)$|~$/;

export interface WarningOptions {
  warn?: Warn;
  /** Each step of a tool is saved, so `warn` is not told of temporary files and other states that may pass. */
  writeThrough?: boolean;
}

/** Says each thing once for as long as it holds, however many saves there are. */
export class Warner {
  private readonly said = new Map<string, string>();

  constructor(private readonly options: WarningOptions) {}

  /** `warning` is what holds for the file now, if anything does. */
  aboutFile(path: MemberPath, size: number, warning: string | undefined): void {
    if (!this.options.writeThrough || (size > 0 && !TEMPORARY_NAME.test(nameOf(path)))) this.say(path, warning);
  }

  aboutArchive(warning: string | undefined): void {
    if (!this.options.writeThrough) this.say('', warning);
  }

  readonly once: Warn = (warning) => this.say(warning, warning);

  private say(subject: string, warning: string | undefined): void {
    if (warning && warning !== this.said.get(subject)) this.options.warn?.(warning);
    if (warning) this.said.set(subject, warning);
    else this.said.delete(subject);
  }
}
