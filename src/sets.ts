/** Adds a value, and says whether the set lacked it. */
export function addIfNew<T>(set: Set<T>, value: T): boolean {
  return set.size < set.add(value).size;
}
