/** Outlives the screen, so that the way back from a machine leads to where one was. */
export const fleetView = $state({
  search: '',
  attentionFirst: true,
  scrolled: 0,
  // Kept so that coming back takes one request and one layout.
  range: { offset: 0, limit: 24 },
  width: 0,
  height: 0,
});
