export type TrialQuery = { search: string, only_failing: boolean, offset: number, limit: number };
