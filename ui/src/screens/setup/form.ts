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
