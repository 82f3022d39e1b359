import type { Attachment } from 'svelte/attachments';
import { type Period, reframe } from './period';

/** Places are fractions of the element's width. */
export interface Gestures {
  period(): Period;
  move(period: Period): void;
  zoom(factor: number, place: number): void;
  hover(place: number | undefined): void;
  tap(place: number): void;
}

/** A press that moves less than this, in pixels, is a tap. Gloves are not steady. */
const TAP_SLOP = 8;

/**
 * Dragging pans; the wheel, a pinch or a double click zooms; a tap places the cursor.
 * It takes touch events, since not every WebKitGTK reports fingers as pointers.
 */
export function gestures(on: Gestures): Attachment<HTMLElement> {
  return (element) => {
    let grip: { period: Period; xs: number[]; moved: boolean } | undefined;
    const middle = (xs: number[]): number => xs.reduce((sum, x) => sum + x, 0) / xs.length;
    const spread = (xs: number[]): number => Math.max(4 * TAP_SLOP, Math.max(...xs) - Math.min(...xs));
    const fingers = (event: TouchEvent): number[] => [...event.targetTouches].map((touch) => touch.clientX);

    function place(x: number): number {
      const { left, width } = element.getBoundingClientRect();
      return (x - left) / width;
    }

    function take(xs: number[]): void {
      grip = { period: on.period(), xs, moved: xs.length > 1 || (grip?.moved ?? false) };
    }

    function drag(xs: number[]): void {
      if (grip?.xs.length !== xs.length) return;
      grip.moved ||= Math.abs(middle(xs) - middle(grip.xs)) > TAP_SLOP;
      if (!grip.moved) return;
      on.move(reframe(grip.period, spread(grip.xs) / spread(xs), place(middle(grip.xs)), place(middle(xs))));
    }

    function release(): void {
      if (grip && !grip.moved) on.tap(place(middle(grip.xs)));
      grip = undefined;
    }

    function touch(event: TouchEvent): void {
      event.preventDefault();
      on.hover(undefined);
      if (event.type === 'touchmove') drag(fingers(event));
      else if (event.targetTouches.length > 0) take(fingers(event));
      else release();
    }

    function wheel(event: WheelEvent): void {
      event.preventDefault();
      const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30;
      if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
        on.move(reframe(on.period(), 1, (event.deltaX * pixels) / element.clientWidth, 0));
      } else {
        on.zoom(2 ** Math.max(-1, Math.min(1, (event.deltaY * pixels) / 300)), place(event.clientX));
      }
    }

    const listening = new AbortController();
    const options = { signal: listening.signal, passive: false };
    for (const type of ['touchstart', 'touchmove', 'touchend', 'touchcancel'] as const) {
      element.addEventListener(type, touch, options);
    }
    element.addEventListener('wheel', wheel, options);
    element.addEventListener('dblclick', (event) => on.move(reframe(on.period(), 0.25, place(event.clientX))), options);
    element.addEventListener('mousedown', (event) => event.button === 0 && take([event.clientX]), options);
    element.addEventListener('mousemove', (event) => on.hover(place(event.clientX)), options);
    element.addEventListener('mouseleave', () => on.hover(undefined), options);
    addEventListener('mousemove', (event) => drag([event.clientX]), options);
    addEventListener('mouseup', release, options);
    return () => listening.abort();
  };
}
