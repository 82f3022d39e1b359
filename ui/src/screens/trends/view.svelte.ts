import type { SavedTrend } from '$generated/SavedTrend';
import type { TrendTag } from '$generated/TrendTag';
import { keyOf } from './lines';
import { MINUTE, type Period, spanOf } from './period';

/** As many as there are colours to tell apart. */
export const MOST_TAGS = 8;

class View {
  tags = $state.raw<TrendTag[]>([]);
  span = $state(15 * MINUTE);
  /** Null follows the present. */
  end = $state<number | null>(null);
  /** The moment that a tap, a click or an alarm chose. */
  pinned = $state<number>();

  period(now = Date.now()): Period {
    const to = this.end ?? now;
    return { from: to - this.span, to };
  }

  show(period: Period): void {
    this.span = spanOf(period);
    this.end = period.to;
  }

  /** Moving on to the present follows it again. */
  move(period: Period): void {
    this.show(period);
    if (period.to >= Date.now()) this.end = null;
  }

  follow(span = this.span): void {
    this.span = span;
    this.end = null;
    this.pinned = undefined;
  }

  has(tag: TrendTag): boolean {
    return this.tags.some((other) => keyOf(other) === keyOf(tag));
  }

  toggle(tag: TrendTag): void {
    const others = this.tags.filter((other) => keyOf(other) !== keyOf(tag));
    this.tags = this.has(tag) ? others : [...others, tag].slice(0, MOST_TAGS);
  }

  open({ tags, span_ms, end_ms }: SavedTrend): void {
    this.tags = tags.slice(0, MOST_TAGS);
    this.follow(span_ms);
    this.end = end_ms;
  }
}

/** What Trends shows. It outlasts a visit to another screen. */
export const view = new View();
