"""What a machine can judge of a screen: that it fits, can be touched, is named, and works by keyboard.

With FLOORWATCH_SHOTS set to a folder, each stop is also judged and photographed in both themes and at both sizes.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import unquote_plus

from rig import wait_until

from .window import Window

LOOKS = [(1024, 768, "light"), (1024, 768, "dark"), (1920, 1080, "dark"), (1920, 1080, "light")]
PATIENCE = 10

COMMON = """
const root = [...document.querySelectorAll('dialog[open]')].pop() ?? document.body;
const shown = (selector) => [...root.querySelectorAll(selector)]
    .filter((e) => e.getClientRects().length && getComputedStyle(e).visibility === 'visible');
const controls = shown('a[href], button, input, select, textarea, [tabindex="0"]');
const nameOf = (e) => (e.getAttribute('aria-label') ?? (e.labels?.[0] ?? e).innerText ?? '').trim();
const tell = (e, what) => `${e.localName} "${nameOf(e).replace(/\\s+/g, ' ').slice(0, 50)}" ${what}`;
"""

LAYOUT = """
const faults = shown('b').map((e) => tell(e, 'was text, and became markup'));
for (const e of [root, ...shown('*')].filter((e) => e instanceof HTMLElement && !e.closest('.uplot'))) {
    const style = getComputedStyle(e);
    const isMeant = style.textOverflow === 'ellipsis' || e.matches('input, textarea, select, [data-sideways]');
    const holdsText = [...e.childNodes].some((node) => node.nodeType === Node.TEXT_NODE && node.data.trim());
    const isBounded = style.overflowX !== 'visible' || holdsText;
    if (!isMeant && isBounded && e.clientWidth && e.scrollWidth > e.clientWidth + 1)
        faults.push(tell(e, `overflows sideways by ${e.scrollWidth - e.clientWidth} px`));
}
for (const e of shown('[data-good] > .figures, dd.figures').filter((e) => /^[-\\d.,]{1,12}$/.test(e.innerText)))
    if (e.scrollWidth > e.clientWidth) faults.push(tell(e, 'is a number that is cut short'));
for (const e of shown('*').filter((e) => /auto|scroll/.test(getComputedStyle(e).overflowY)))
    if (e.scrollHeight > e.clientHeight + 1 && !controls.some((control) => e.contains(control)))
        faults.push(tell(e, 'cannot be scrolled by keyboard'));
for (const e of controls) {
    const box = (e.closest('label') ?? e).getBoundingClientRect();
    if (!nameOf(e)) faults.push(tell(e, 'has no name'));
    if (Math.min(box.width, box.height) < 43.5) faults.push(tell(e, `is only ${box.width} by ${box.height} px`));
    // Along an axis that scrolls, what is out of sight can still be reached.
    let [across, down] = [true, true];
    for (let above = e.parentElement; above; above = above.matches('dialog') ? null : above.parentElement) {
        const [style, frame] = [getComputedStyle(above), above.getBoundingClientRect()];
        const scrolls = /auto|scroll/.test(style.overflowY) && above.scrollHeight > above.clientHeight;
        across &&= !above.matches('[data-sideways]');
        down &&= !scrolls;
        const isCut = (across && (box.left < frame.left - 1 || box.right > frame.right + 1))
            || (down && (box.top < frame.top - 1 || box.bottom > frame.bottom + 1));
        if (style.overflowX !== 'visible' && isCut) faults.push(tell(e, 'is cut off'));
    }
}
return [...new Set(faults)];
"""

WATCH_FOCUS = """
window.tabbing = {
    before: document.activeElement,
    wanted: controls.filter((e) => !e.disabled && e.tabIndex >= 0),
    marked: new Map(),
    watch: ({target}) => {
        const {outlineStyle, outlineWidth} = getComputedStyle(target);
        tabbing.marked.set(target, outlineStyle !== 'none' && parseFloat(outlineWidth) >= 2);
    },
};
addEventListener('keyup', tabbing.watch);
return tabbing.wanted.length;
"""

FOCUS_FAULTS = """
const left = tabbing.wanted.filter((e) => e.isConnected && !e.disabled && !tabbing.marked.get(e));
return left.map((e) => tell(e, tabbing.marked.has(e) ? 'shows no focus' : 'is not reached by Tab'));
"""

END_WATCH = """
removeEventListener('keyup', tabbing.watch);
tabbing.before.focus();
for (const e of document.querySelectorAll('main *, dialog *')) e.scrollTop &&= 0;
"""


class Walk:
    """Gathers the faults of every stop, so that one run shows them all."""

    def __init__(self, window: Window, name: str) -> None:
        self.window = window
        self.faults: list[str] = []
        self._name = name
        self._stops = 0

    def visit(self, address: str, text: str, keyboard: bool = True) -> None:
        self.window.go(address)
        self.stop(unquote_plus(address), text, keyboard)

    def stop(self, name: str, text: str, keyboard: bool = True) -> None:
        """Judges what is on screen once it shows `text`."""
        self.window.wait_for(text, "dialog, body:not(:has(dialog)) main")
        self._stops += 1
        if folder := os.environ.get("FLOORWATCH_SHOTS"):
            self._photograph(Path(folder), name)
        self._note(name, self._layout_faults())
        if keyboard:
            self._note(name, self._keyboard_faults())

    @contextmanager
    def dialog(self, button: str, text: str, within: str | None = None) -> Iterator[None]:
        """Opens it and judges it. Afterwards Escape must close it, and give the focus back."""
        self.window.press(button, within)
        self.window.wait_for(text, "dialog")
        self.stop(button, text)
        yield
        self.window.keys("Escape")
        wait_until(lambda: not self.window.count("dialog[open]"), "Escape to close the dialog")
        focused = self.window.script(COMMON + "return nameOf(document.activeElement)")
        if not " ".join(focused.split()).startswith(button):
            self._note(button, [f"the focus went to {focused[:50]!r} afterwards"])

    def peek(self, button: str, text: str, within: str | None = None) -> None:
        with self.dialog(button, text, within):
            pass

    def _note(self, stop: str, faults: list[str]) -> None:
        self.faults += [f"{stop}: {fault}" for fault in faults]

    def _layout_faults(self) -> list[str]:
        # Lists and charts take their size a frame or two after they appear.
        with suppress(AssertionError):
            wait_until(lambda: not self.window.script(COMMON + LAYOUT), "the layout to settle", timeout=PATIENCE)
            return []
        return list(self.window.script(COMMON + LAYOUT))

    def _keyboard_faults(self) -> list[str]:
        stops, faults = self.window.script(COMMON + WATCH_FOCUS), []
        # Rows that come meanwhile make the round longer.
        for presses in (stops + 2, stops + 10, 3 * stops):
            self.window.keys(*["Tab"] * presses)
            if not (faults := self.window.script(COMMON + FOCUS_FAULTS)):
                break
        self.window.script(END_WATCH)
        return list(faults)

    def _photograph(self, folder: Path, name: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        stem = f"{self._name}-{self._stops:02}-" + "".join(c if c.isascii() and c.isalnum() else "-" for c in name[:30])
        for width, height, theme in LOOKS:
            self.window.resize(width, height)
            self.window.set_theme(theme)
            self.window.screenshot(folder / f"{stem}-{width}-{theme}.png")
            self._note(f"{name} at {width}", self.window.script(COMMON + LAYOUT) if width > 1024 else [])
        self.window.resize(1024, 768)
