// Times are local, in 24 hours and year first, so that they read the same in every plant.

const two = (number: number): string => String(number).padStart(2, '0');
const grouped = new Intl.NumberFormat('en-US', { maximumFractionDigits: 0 });

/** `14:05:09`, or `14:05:09.250`. */
export function formatTime(ms: number, { millis = false } = {}): string {
  const at = new Date(ms);
  const time = `${two(at.getHours())}:${two(at.getMinutes())}:${two(at.getSeconds())}`;
  return millis ? `${time}.${String(at.getMilliseconds()).padStart(3, '0')}` : time;
}

/** `2026-03-01`. */
export function formatDate(ms: number): string {
  const at = new Date(ms);
  return `${at.getFullYear()}-${two(at.getMonth() + 1)}-${two(at.getDate())}`;
}

export function formatDateTime(ms: number): string {
  return `${formatDate(ms)} ${formatTime(ms)}`;
}

/** The time alone if it is today's, else with its date. */
export function formatMoment(ms: number, now = Date.now()): string {
  return formatDate(ms) === formatDate(now) ? formatTime(ms) : formatDateTime(ms);
}

/** In whole units, rounded down: `12 s`, `5 min`, `3 h 20 min`, `2 d 4 h`, `40 d`. */
export function formatAge(ms: number): string {
  const seconds = Math.max(0, Math.floor(ms / 1000));
  const [minutes, hours, days] = [Math.floor(seconds / 60), Math.floor(seconds / 3600), Math.floor(seconds / 86400)];
  if (minutes === 0) return `${seconds} s`;
  if (hours === 0) return `${minutes} min`;
  if (days === 0) return minutes % 60 ? `${hours} h ${minutes % 60} min` : `${hours} h`;
  return days < 10 && hours % 24 ? `${days} d ${hours % 24} h` : `${formatCount(days)} d`;
}

/** Like an age, but exact for short spans: `0.4 ms`, `250 ms`, `1.5 s`. */
export function formatDuration(ms: number): string {
  if (ms < 10) return `${Number(ms.toFixed(1))} ms`;
  if (ms < 999.5) return `${Math.round(ms)} ms`;
  return ms < 60_000 ? `${Number((ms / 1000).toFixed(1))} s` : formatAge(ms);
}

/** In steps of 1024, as `buffer_mb` and `max_mb` count. */
export function formatBytes(bytes: number): string {
  const units = ['B', 'KB', 'MB', 'GB', 'TB'];
  let [size, step] = [bytes, 0];
  for (; size >= 999.5 && step < units.length - 1; step++) size /= 1024;
  return `${size.toFixed(step > 0 && size < 99.95 ? 1 : 0)} ${units[step]}`;
}

export function formatCount(count: number): string {
  return grouped.format(count);
}

/** `1 machine`, `1,200 machines`. */
export function plural(count: number, one: string, many = `${one}s`): string {
  return `${formatCount(count)} ${count === 1 ? one : many}`;
}

/** Something is never shown as `0%`, nor less than all as `100%`. */
export function formatPercent(fraction: number): string {
  if (fraction > 0 && fraction < 0.01) return '<1%';
  return `${fraction < 1 ? Math.min(99, Math.round(fraction * 100)) : Math.round(fraction * 100)}%`;
}

const RIGHT_TO_LEFT = /[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]/;

/** Keeps an Arabic or Hebrew name from drawing the figures and names beside it into its own direction. */
export function isolated(name: string): string {
  return RIGHT_TO_LEFT.test(name) ? `\u2068${name}\u2069` : name;
}

/** Those of the parts that are there, with dots between. */
export function dotted(...parts: (string | false | null | undefined)[]): string {
  return parts.flatMap((part) => (part ? isolated(part) : [])).join(' · ');
}

/** The engine marks names with backticks, as suits a terminal. */
export function withQuotes(message: string): string {
  return message.replace(/`([^`\n]*)`/g, (_, name: string) => `“${isolated(name)}”`);
}

/** A message of the engine as a sentence. One that opens with a name or a key keeps its case. */
export function sentence(message: string): string {
  const text = /^[a-z]+ /.test(message) ? message.charAt(0).toUpperCase() + message.slice(1) : message;
  return withQuotes(/[.?!]$/.test(text) ? text : `${text}.`);
}
