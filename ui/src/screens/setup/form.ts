/** Text without stray spaces, and null for a field left empty, so that its key is left out and the default holds. */
export function tidied<T extends object>(form: T, required: (keyof T)[] = []): T {
  const entries = Object.entries(form).map(([key, value]) => {
    if (typeof value !== 'string') return [key, value ?? null];
    return [key, value.trim() || (required.includes(key as keyof T) ? '' : null)];
  });
  return Object.fromEntries(entries);
}

/** A select's options, with the present value among them even where the file spells it another way. */
export function including<T>(options: { value: T; label: string }[], value: T): { value: T; label: string }[] {
  return options.some((option) => option.value === value) ? options : [...options, { value, label: String(value) }];
}

function isKeys(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Whether two values say the same, whatever the order of their keys, and whether an unset key is there or not. */
export function isSame(one: unknown, other: unknown): boolean {
  if (Array.isArray(one) && Array.isArray(other)) {
    return one.length === other.length && one.every((item, at) => isSame(item, other[at]));
  }
  if (!isKeys(one) || !isKeys(other)) return (one ?? null) === (other ?? null);
  return Object.keys({ ...one, ...other }).every((key) => isSame(one[key], other[key]));
}

/**
 * `saved`, with only those keys changed that the user edited. A form trims text and fills in defaults, so `untouched`
 * is what it gives before anything is typed, and `edited` is what it gives now.
 */
export function withEdits<T>(saved: T | undefined, untouched: T, edited: T): T {
  if (saved !== undefined && isSame(untouched, edited)) return saved;
  if (!isKeys(saved) || !isKeys(untouched) || !isKeys(edited)) return edited;
  const changed = Object.keys({ ...untouched, ...edited }).filter((key) => !isSame(untouched[key], edited[key]));
  const entries = changed.map((key) => [key, withEdits<unknown>(saved[key], untouched[key], edited[key])]);
  return { ...saved, ...Object.fromEntries(entries) };
}

/** What to save, for a form whose fields are its keys. */
export function editedForm<T extends object>(saved: T, fields: T, required: (keyof T)[] = []): T {
  return withEdits(saved, tidied(saved, required), tidied(fields, required));
}
