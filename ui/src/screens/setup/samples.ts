// Seeded random settings, for the tests of forms. Each table must list every key of its type.

export type Samples<T> = { [Key in keyof T]-?: readonly T[Key][] };

export const TEXTS = ['plain', ' padded ', '', '0', 'a, b; "c"', 'one\ntwo'];
export const NUMBERS = [0, 1, -2.5, 1e-7, 1e21];
export const LITERALS = [0, 1, '0x0', '0x8000', '040001', '18446744073709551615', '-9223372036854775808'];
export const FLAGS = [false, true];

export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = seed;
  }

  pick<T>(values: readonly T[]): T {
    this.#state = (Math.imul(this.#state, 1_664_525) + 1_013_904_223) >>> 0;
    return values[Math.floor((this.#state / 2 ** 32) * values.length)] as T;
  }

  /** A value for each key. */
  all<T>(samples: Samples<T>): T {
    const entries = Object.entries<readonly unknown[]>(samples).map(([key, values]) => [key, this.pick(values)]);
    return structuredClone(Object.fromEntries(entries));
  }

  /** A value for about a third of the keys. */
  some<T>(samples: Samples<T>): Partial<T> {
    return Object.fromEntries(
      Object.entries(this.all(samples) as object).filter(() => this.pick([true, false, false])),
    ) as Partial<T>;
  }
}

export function forRandom(check: (random: Random) => void): void {
  const random = new Random(1);
  for (let round = 0; round < 250; round++) check(random);
}
