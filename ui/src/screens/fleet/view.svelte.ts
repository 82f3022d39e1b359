/** Outlives the screen, so that the way back from a machine leads to where one was. */
export const fleetView = $state({ search: '', attentionFirst: true, scrolled: 0 });
