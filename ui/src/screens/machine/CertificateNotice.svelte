<!-- @component Why an OPC UA link is down, with the way to accept the server's certificate where that is the cause. -->
<script lang="ts">
  import ShieldCheck from '@lucide/svelte/icons/shield-check';
  import Button from '$components/Button.svelte';
  import Dialog from '$components/Dialog.svelte';
  import Notice from '$components/Notice.svelte';
  import type { LinkDiagnostics } from '$generated/LinkDiagnostics';
  import type { OfferedCertificate } from '$generated/OfferedCertificate';
  import { Action } from '$lib/action.svelte';
  import { sentence } from '$lib/format';
  import { invoke } from '$lib/invoke';

  let { name, diagnostics }: { name: string; diagnostics: LinkDiagnostics } = $props();
  const { certificate, reason } = $derived(diagnostics);
  // A copy, so that what is accepted is what was compared, whatever the server offers meanwhile.
  let compared = $state.raw<OfferedCertificate>();
  const accepting = new Action();

  async function accept({ fingerprint }: OfferedCertificate): Promise<void> {
    await invoke('setup_accept_certificate', { name, fingerprint });
    compared = undefined;
  }
</script>

{#if certificate}
  <Notice
    tone={certificate.changed ? 'critical' : 'unknown'}
    title={certificate.changed
      ? 'The server’s certificate has changed'
      : 'The server’s certificate is not accepted yet'}
  >
    {certificate.changed
      ? 'Either it was renewed, or something else has taken the server’s address. Nothing is read until you accept it.'
      : 'Nothing is read until you have compared it with the server’s own, and accepted it.'}
    {#snippet actions()}
      <Button icon={ShieldCheck} onclick={() => (compared = certificate)}>Review certificate</Button>
    {/snippet}
  </Notice>
{:else if reason}
  <Notice tone="unknown">{sentence(reason)}</Notice>
{/if}

{#if compared}
  {@const shown = compared}
  <Dialog title="Certificate of {name}" width={580} onclose={() => (compared = undefined)}>
    <p>Open the server’s own certificate settings. Accept only if one of these matches what it shows there.</p>
    <dl>
      <dt class="caption">SHA-256 fingerprint</dt>
      <dd><code>{shown.fingerprint.slice(0, 48)}<wbr />{shown.fingerprint.slice(48)}</code></dd>
      <dt class="caption">SHA-1 thumbprint</dt>
      <dd><code>{shown.thumbprint}</code></dd>
    </dl>
    <p class="muted small subject">It calls itself {shown.subject}, which anyone could.</p>
    {#if shown.changed}<Notice>This replaces the certificate that was accepted before.</Notice>{/if}
    {#if accepting.error}<Notice>{accepting.error}</Notice>{/if}
    {#snippet actions()}
      <Button onclick={() => (compared = undefined)}>Cancel</Button>
      <Button variant="primary" busy={accepting.busy} onclick={() => accepting.run(() => accept(shown))}>
        Accept certificate
      </Button>
    {/snippet}
  </Dialog>
{/if}

<style>
  dd + dt {
    margin-top: var(--space-3);
  }
  .subject {
    overflow-wrap: anywhere;
  }
</style>
