import type { WizardReview } from '$generated/WizardReview';
import type { Step } from './wizard.svelte';
import { inFieldWords } from './wording';

export interface Mistake {
  step: Step;
  /** Of the tag table or the list of alarms. */
  row: number | null;
  text: string;
  isError: boolean;
}

export interface Mistakes {
  all: Mistake[];
  /** In the order of the steps. While there is one, the machine cannot be tried or saved. */
  errors: Mistake[];
  steps: Set<Step>;
}

const STEP_OF = { link: 'Identify', tags: 'Tags', alarms: 'Alarms' } as const;
const ORDER: Step[] = Object.values(STEP_OF);

/** Gives each of the loader's findings to the step that can mend it. */
export function sortMistakes(
  review: WizardReview | undefined,
  failure: string | undefined,
  linkLack: string | undefined,
  tags: number,
): Mistakes {
  const error = (step: Step, text: string): Mistake => ({ step, row: null, text, isError: true });
  const all = (review?.mistakes ?? [])
    .filter(({ part }) => (part === 'link' ? !linkLack : tags > 0))
    .map(({ part, row, message, is_error }): Mistake => {
      return { step: STEP_OF[part], row, text: inFieldWords(message, part), isError: is_error };
    });
  if (linkLack) all.push(error('Identify', linkLack));
  if (failure) all.push(error('Tags', failure));
  all.sort((one, other) => ORDER.indexOf(one.step) - ORDER.indexOf(other.step));
  const errors = all.filter(({ isError }) => isError);
  return { all, errors, steps: new Set(errors.map(({ step }) => step)) };
}

/** For each row of a step, its first error, or else its first warning. */
export function byRow({ all, errors }: Mistakes, step: Step): Map<number, Mistake> {
  const rows = new Map<number, Mistake>();
  for (const mistake of [...errors, ...all]) {
    if (mistake.step === step && mistake.row !== null && !rows.has(mistake.row)) rows.set(mistake.row, mistake);
  }
  return rows;
}
