<script lang="ts">
  import Navigation from './frame/Navigation.svelte';
</script>

<Navigation />
