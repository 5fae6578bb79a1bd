/** A clause that offers the choice nearest to a mistyped word, or '' if none is near. */
export function didYouMean(word: string, choices: readonly string[], prefix = ''): string {
  const typed = word.toLowerCase();
  const costOf = (choice: string): number =>
    typed.length > 2 && choice.startsWith(typed) ? 0.5 : editDistance(typed, choice);
  const [nearest] = choices.toSorted((a, b) => costOf(a) - costOf(b));
  return nearest && costOf(nearest) <= Math.max(1, typed.length / 3) ? `; did you mean ${prefix}${nearest}?` : '';
}

/** Two letters that have changed places count as one slip. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  const at = (i: number, j: number): number => rows[i]?.[j] ?? Number.POSITIVE_INFINITY;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const swap = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? at(i - 2, j - 2) + 1 : Number.POSITIVE_INFINITY;
      row.push(Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, at(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]), swap));
    }
  }
  return at(a.length, b.length);
}
