import type { Quality } from '$generated/Quality';

export const QUALITIES: Record<Quality, { word: string; help: string }> = {
  good: { word: 'Good', help: 'The last read succeeded.' },
  timeout: {
    word: 'Timeout',
    help: 'The machine did not answer this read in time. Check the wiring, or raise the timeout.',
  },
  no_such_address: {
    word: 'No such address',
    help: 'The machine refuses this address. Check it, and the address base, in the profile.',
  },
  device_error: { word: 'Device error', help: 'The machine answered with an error. Its own display may say why.' },
  invalid_value: { word: 'Invalid', help: 'The machine sent a value that means “no reading”. Check the sensor.' },
  type_mismatch: { word: 'Wrong type', help: 'The machine holds another type here than the profile states.' },
  link_down: { word: 'Link down', help: 'The machine cannot be reached.' },
  uncertain: { word: 'Uncertain', help: 'The value cannot be vouched for.' },
};
