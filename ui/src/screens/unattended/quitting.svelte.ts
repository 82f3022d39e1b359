/** Whether the question "Quit Floorwatch?" is up. */
export const quitting = $state({ asked: false });

export function askToQuit(): void {
  quitting.asked = true;
}
