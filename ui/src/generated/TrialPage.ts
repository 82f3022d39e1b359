import type { TrialView } from "./TrialView"; export type TrialPage = TrialView & { total: number, good: number, matching: number, offset: number };
