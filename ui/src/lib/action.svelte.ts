import { messageOf } from './invoke';

/** Work that a button starts: whether it is running, and why it failed. */
export class Action {
  busy = $state(false);
  error = $state<string>();

  /** Says whether the work succeeded. A second press while it runs does nothing. */
  async run(work: () => Promise<unknown>): Promise<boolean> {
    if (this.busy) return false;
    this.busy = true;
    this.error = undefined;
    try {
      await work();
      return true;
    } catch (failure) {
      this.error = messageOf(failure);
      return false;
    } finally {
      this.busy = false;
    }
  }
}
