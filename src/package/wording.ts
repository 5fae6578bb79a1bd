/** The first few of a list that may be endless, and how many more there are. */
export function firstOf(phrases: readonly string[], count = 1): string {
  const more = phrases.length - count;
  return phrases.slice(0, count).join('; ') + (more > 0 ? ` and ${more} more` : '');
}
