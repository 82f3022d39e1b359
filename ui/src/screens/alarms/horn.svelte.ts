import type { Severity } from '$generated/Severity';
import { invoke } from '$lib/invoke';
import { SEVERITIES } from './words';

export type HornLevel = Severity | 'off';

export const HORN_LEVELS: { value: HornLevel; label: string }[] = [
  { value: 'low', label: 'Horn: all alarms' },
  { value: 'medium', label: 'Horn: medium and up' },
  { value: 'high', label: 'Horn: high and up' },
  { value: 'critical', label: 'Horn: critical' },
  { value: 'off', label: 'Horn: off' },
];

/** The more urgent, the higher, the more notes and the shorter the pause. */
const PATTERNS: Record<Severity, { hertz: number[]; everyMs: number }> = {
  critical: { hertz: [988, 740, 988, 740, 988], everyMs: 1500 },
  high: { hertz: [784, 784, 784], everyMs: 3000 },
  medium: { hertz: [587, 587], everyMs: 8000 },
  low: { hertz: [440], everyMs: 20_000 },
};
const NOTE_SECONDS = 0.2;
const SAMPLE_MS = 1400;
const WARM_UP_MS = 4000;
const RETRY_MS = 60_000;

let mute = $state(false);
let level = $state<HornLevel>('low');
let remote = $state(true);
let isKept = true;

export const horn = {
  /** Takes up this PC's settings. What is changed in the demo is forgotten with it. */
  load(demo: boolean): void {
    level = HORN_LEVELS.find(({ value }) => value === localStorage.getItem('horn'))?.value ?? 'low';
    remote = localStorage.getItem('horn-remote') !== 'off';
    isKept = !demo;
  },
  /** It needs the PIN. Without that it changes nothing, and gives false. */
  async change(to: { level?: HornLevel; remote?: boolean }): Promise<boolean> {
    const wanted = { level, remote, ...to };
    try {
      await invoke('alarms_allow_horn', { level: wanted.level === 'off' ? null : wanted.level, remote: wanted.remote });
    } catch {
      return false;
    }
    ({ level, remote } = wanted);
    if (isKept) {
      localStorage.setItem('horn', level);
      localStorage.setItem('horn-remote', remote ? 'on' : 'off');
    }
    return true;
  },
  /** Whether other gateways' alarms sound here too. */
  get remote(): boolean {
    return remote;
  },
  /** The least severity that sounds on this PC. */
  get level(): HornLevel {
    return level;
  },
  /** The last attempt to sound failed. */
  get mute(): boolean {
    return mute;
  },
  soundsFor(severity: Severity): boolean {
    return level !== 'off' && SEVERITIES.indexOf(severity) <= SEVERITIES.indexOf(level);
  },
};

/** Sounds until the returned function is called. The audio device is held only meanwhile. */
export function sound(severity: Severity): () => void {
  if (typeof AudioContext === 'undefined') {
    mute = true;
    return () => {};
  }
  const audio = new AudioContext();
  const { hertz, everyMs } = PATTERNS[severity];

  function play(): void {
    mute = audio.state !== 'running';
    // Notes given to a stopped context would all sound at once when it starts.
    if (!mute) hertz.forEach((pitch, n) => note(audio, pitch, audio.currentTime + n * NOTE_SECONDS));
  }

  function start(): void {
    if (audio.state !== 'running') audio.resume().catch(() => (mute = true));
  }

  audio.onstatechange = () => audio.state === 'running' && play();
  const timers = [setInterval(play, everyMs), setInterval(start, RETRY_MS)];
  // A webview may allow sound only after a touch.
  addEventListener('pointerup', start);
  start();
  return () => {
    timers.forEach(clearInterval);
    removeEventListener('pointerup', start);
    audio.close().catch(() => {});
  };
}

/** A page's first use of sound can freeze it for a second. This has that happen soon after the start, not in an upset. */
export function warmUp(): () => void {
  const timer = setTimeout(() => {
    if (level !== 'off' && typeof AudioContext !== 'undefined') new AudioContext().close().catch(() => {});
  }, WARM_UP_MS);
  return () => clearTimeout(timer);
}

/** Sounds once, so that whoever sets the level hears whether this PC can be heard. */
export function sample(of: HornLevel): void {
  if (of !== 'off') setTimeout(sound(of), SAMPLE_MS);
}

function note(audio: AudioContext, frequency: number, at: number): void {
  const tone = new OscillatorNode(audio, { type: 'triangle', frequency });
  const volume = new GainNode(audio, { gain: 0 });
  volume.gain
    .setValueAtTime(0, at)
    .linearRampToValueAtTime(0.7, at + 0.01)
    .setValueAtTime(0.7, at + NOTE_SECONDS * 0.6)
    .linearRampToValueAtTime(0, at + NOTE_SECONDS * 0.8);
  tone.connect(volume).connect(audio.destination);
  tone.start(at);
  tone.stop(at + NOTE_SECONDS);
}
