import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';

const css = readFileSync(new URL('tokens.css', import.meta.url), 'utf8');
const TONES = ['critical', 'high', 'medium', 'low', 'unknown'];

function luminance(theme: string, token: string): number {
  const block = css.split(`[data-theme='${theme}']`)[1]?.split('}')[0] ?? '';
  const hex = new RegExp(`--${token}: #(\\w{6});`).exec(block)?.[1];
  if (!hex) throw new Error(`the ${theme} theme has no --${token}`);
  return [0.2126, 0.7152, 0.0722].reduce((sum, weight, index) => {
    const channel = parseInt(hex.slice(index * 2, index * 2 + 2), 16) / 255;
    return sum + weight * (channel <= 0.04045 ? channel / 12.92 : ((channel + 0.055) / 1.055) ** 2.4);
  }, 0);
}

describe.each(['light', 'dark'])('the %s theme meets WCAG AA', (theme) => {
  function expectContrast(front: string, back: string, least: number) {
    const [a, b] = [luminance(theme, front) + 0.05, luminance(theme, back) + 0.05];
    expect(Math.max(a / b, b / a), `${front} on ${back}`).toBeGreaterThanOrEqual(least);
  }

  test('for text on every background', () => {
    for (const front of ['text', 'text-2', 'text-3', ...TONES.map((tone) => `${tone}-text`)])
      for (const back of ['bg', 'surface', 'surface-2', 'hover', ...TONES.map((tone) => `${tone}-soft`)])
        expectContrast(front, back, 4.5);
    for (const fill of ['ink', ...TONES]) expectContrast(`on-${fill}`, fill, 4.5);
  });

  test('for the edges of controls and the lines of charts', () => {
    expectContrast('line-strong', 'surface', 3);
    for (let series = 1; series <= 8; series++) expectContrast(`series-${series}`, 'surface', 3);
  });
});
