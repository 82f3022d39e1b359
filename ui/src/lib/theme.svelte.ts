export type Theme = 'light' | 'dark';

const KEY = 'theme';
const system = matchMedia('(prefers-color-scheme: dark)');

function wanted(): Theme {
  const chosen = localStorage.getItem(KEY);
  if (chosen === 'light' || chosen === 'dark') return chosen;
  return system.matches ? 'dark' : 'light';
}

let current = $state<Theme>('light');

function apply(): void {
  document.documentElement.dataset.theme = current = wanted();
}

apply();
system.addEventListener('change', apply);
addEventListener('storage', apply);

/** The desktop's theme, until the user picks one. */
export const theme = {
  get current(): Theme {
    return current;
  },
  toggle(): void {
    localStorage.setItem(KEY, current === 'dark' ? 'light' : 'dark');
    apply();
  },
  /** A token's value, such as `--series-1`, for a canvas. It is reactive. */
  colour(token: string): string {
    void current;
    return getComputedStyle(document.documentElement).getPropertyValue(token).trim();
  },
};
