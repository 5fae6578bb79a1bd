// How work tells its user things: warnings, progress, and lists that may be endless.
import { type ByteString, quote } from './bytes/text.js';

export type Warn = (message: string) => void;
export type Progress = (done: number, total: number) => void;

const MAX_NAMES = 10;
const MAX_REMEMBERED = 10_000;

/** Says each thing once for as long as it holds, however often it comes up. */
export class Warnings {
  private readonly bySubject = new Map<string, string>();

  constructor(private readonly warn: Warn = () => {}) {}

  get said(): string[] {
    return [...this.bySubject.values()];
  }

  has(subject: string): boolean {
    return this.bySubject.has(subject);
  }

  /** `message` is what holds for `subject` now, if anything does. */
  about(subject: string, message: string | undefined): void {
    const before = this.bySubject.get(subject);
    if (!message) this.bySubject.delete(subject);
    else if (this.bySubject.size < MAX_REMEMBERED) this.bySubject.set(subject, message);
    if (message && message !== before) this.warn(message);
  }

  readonly once: Warn = (message) => this.about(message, message);
}

/** The first `limit` items, and in place of the others how many they are. */
export function capped(items: readonly string[], limit: number, more = 'more'): string[] {
  return items.length > limit ? [...items.slice(0, limit), `${items.length - limit} ${more}`] : [...items];
}

/** The same from the other end, for a history. */
export function latest(items: readonly string[], limit: number, earlier: string): string[] {
  return capped(items.toReversed(), limit, earlier).reverse();
}

/** `a; b and 3 more` */
export function firstOf(phrases: readonly string[], limit = 1): string {
  const shown = capped(phrases, limit);
  return [shown.slice(0, limit).join('; '), ...shown.slice(limit)].join(' and ');
}

/** `'a.o', 'b.o', 3 more` */
export function listNames(names: readonly ByteString[]): string {
  return capped(names.map(quote), MAX_NAMES).join(', ');
}

export function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}

/** A path as it can be pasted into a shell. */
export function shellWord(text: string): string {
  return /^[\w/.+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
