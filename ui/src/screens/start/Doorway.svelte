<!-- @component The page around whatever shows while no gateway runs. -->
<script lang="ts">
  import type { Snippet } from 'svelte';
  import Logo from '../../frame/Logo.svelte';
  import LockButton from '../pin/LockButton.svelte';
  import QuitButton from '../unattended/QuitButton.svelte';

  let { title, text, children }: { title: string; text: string; children: Snippet } = $props();
</script>

<main>
  <div class="stack">
    <Logo size={52} />
    <header>
      <h1>{title}</h1>
      <p class="muted">{text}</p>
    </header>
    {@render children()}
  </div>
  <aside><LockButton /><QuitButton /></aside>
</main>

<style>
  main {
    display: flex;
    height: 100%;
    padding: var(--space-6);
    overflow-y: auto;
  }
  div {
    width: 680px;
    margin: auto;
    gap: var(--space-4);
    overflow-wrap: anywhere;
  }
  aside {
    position: fixed;
    bottom: var(--space-1);
    left: 0;
    display: flex;
    width: 80px;
    flex-direction: column;
    align-items: center;
    gap: var(--space-1);
  }
  header {
    margin-bottom: var(--space-2);
  }
  h1 {
    font-size: var(--text-2xl);
    letter-spacing: -0.025em;
  }
  p {
    margin-top: var(--space-1);
    font-size: var(--text-lg);
  }
</style>
