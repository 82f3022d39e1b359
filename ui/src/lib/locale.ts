// Under LANG=C, WebKitGTK gives "C" as the language, which Intl refuses. uPlot uses it on import, so this runs first.
try {
  Intl.getCanonicalLocales(navigator.language);
} catch {
  Object.defineProperty(navigator, 'language', { value: 'en-US' });
}
