import { fileURLToPath } from 'node:url';
import { svelte } from '@sveltejs/vite-plugin-svelte';
import { defineConfig } from 'vite';

const source = (folder: string): string => fileURLToPath(new URL(`src/${folder}`, import.meta.url));

export default defineConfig({
  plugins: [svelte()],
  resolve: { alias: { $lib: source('lib'), $components: source('components'), $generated: source('generated') } },
  build: {
    // The content security policy allows no data: URL.
    assetsInlineLimit: 0,
    modulePreload: false,
    reportCompressedSize: false,
    target: ['safari16', 'chrome110'],
  },
});
