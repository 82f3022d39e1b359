<script lang="ts">
  import Bell from '@lucide/svelte/icons/bell';
  import ChartLine from '@lucide/svelte/icons/chart-line';
  import Database from '@lucide/svelte/icons/database';
  import LayoutGrid from '@lucide/svelte/icons/layout-grid';
  import Moon from '@lucide/svelte/icons/moon';
  import Settings from '@lucide/svelte/icons/settings-2';
  import Sun from '@lucide/svelte/icons/sun';
  import Button from '$components/Button.svelte';
  import { go, navigation } from '$lib/navigation.svelte';
  import { href } from '$lib/route';
  import { theme } from '$lib/theme.svelte';
  import LockButton from '../screens/pin/LockButton.svelte';
  import QuitButton from '../screens/unattended/QuitButton.svelte';
  import Logo from './Logo.svelte';

  const SCREENS = [
    { screen: 'fleet', label: 'Fleet', icon: LayoutGrid },
    { screen: 'alarms', label: 'Alarms', icon: Bell },
    { screen: 'trends', label: 'Trends', icon: ChartLine },
    { screen: 'buffer', label: 'Buffer', icon: Database },
    { screen: 'setup', label: 'Setup', icon: Settings },
  ] as const;

  const PARENTS: Record<string, string> = { machine: 'fleet', remote: 'fleet', gateways: 'fleet', wizard: 'setup' };
  const current = $derived(PARENTS[navigation.route.screen] ?? navigation.route.screen);
  const dark = $derived(theme.current === 'dark');

  function shortcut(event: KeyboardEvent): void {
    const target = SCREENS[Number(event.key) - 1];
    if (target && event.altKey && !event.ctrlKey && !document.querySelector('dialog[open]'))
      go({ screen: target.screen });
  }
</script>

<svelte:window onkeydown={shortcut} />

<nav aria-label="Screens">
  <div class="logo"><Logo /></div>
  {#each SCREENS as { screen, label, icon: Icon }, index (screen)}
    <a href={href({ screen })} aria-current={screen === current ? 'page' : undefined} title="Alt+{index + 1}">
      <Icon size={22} strokeWidth={1.75} />
      {label}
    </a>
  {/each}
  <span class="grow"></span>
  <LockButton />
  <Button variant="quiet" icon={dark ? Sun : Moon} label={dark ? 'Light theme' : 'Dark theme'} onclick={theme.toggle} />
  <QuitButton />
</nav>

<style>
  nav {
    display: flex;
    width: 80px;
    flex: none;
    flex-direction: column;
    align-items: center;
    gap: var(--space-1);
    padding-bottom: var(--space-1);
    border-right: 1px solid var(--line);
    background: var(--surface);
  }
  .logo {
    display: grid;
    height: 56px;
    margin-bottom: var(--space-2);
    place-items: center;
  }
  a {
    display: flex;
    width: 68px;
    height: 62px;
    flex-direction: column;
    align-items: center;
    justify-content: center;
    gap: var(--space-1);
    border-radius: 10px;
    color: var(--text-3);
    font-size: var(--text-xs);
    font-weight: 550;
  }
  a:hover {
    background: var(--surface-2);
    color: var(--text);
  }
  a[aria-current] {
    background: var(--hover);
    color: var(--text);
    font-weight: 650;
  }
</style>
