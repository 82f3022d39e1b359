"""Trends and the export dialog, in the real window."""

import csv
import re
import time

import pytest

from rig import holding, registers, stays, wait_until

TEMP = 'temp <b>"in"'

# How many pixels of the first band have the first line's colour.
INK = """
const canvas = document.querySelector('[aria-label^="Trend of"] canvas');
const wanted = getComputedStyle(document.querySelector('[aria-label=Tags] li span')).backgroundColor.match(/\\d+/g);
const pixels = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data;
let count = 0;
for (let at = 0; at < pixels.length; at += 4) count += wanted.every((part, i) => Math.abs(pixels[at + i] - part) < 9);
return count;
"""
# The virtual display has no touch screen, so fingers are events. Each step is the fingers' places across the chart.
TOUCH = """
const surface = document.querySelector('[aria-label=Cursor]');
const {left, width} = surface.getBoundingClientRect();
for (const [type, places] of arguments[0]) {
  const targetTouches = places.map((place) => ({clientX: left + place * width}));
  surface.dispatchEvent(Object.assign(new Event(type, {cancelable: true}), {targetTouches}));
}
"""


@pytest.fixture
def window(launch, gateway, plc, counter):
    plc.set(0, *registers("int16", -725))
    alarms = [{"name": "Too warm", "tag": TEMP, "above": 50, "severity": "high"}]
    tags = [holding(TEMP, 0, "int16", scale=0.1, unit="°C", compare=True)]
    gateway.add_device("plc", plc.reach(), tags, profile={"alarms": alarms})
    gateway.add_device("press", counter.reach(), [counter.tag()])
    gateway.save()
    window = launch("--dir", gateway.folder)
    window.press("Trends")
    window.press("Choose tags")
    window.press(f"{TEMP} of plc")
    window.fill("Search tags", "PRESS cou")
    window.press("count of press")
    window.press("Done")
    window.wait_for("-72.5 °C", "[aria-label=Tags]")
    return window


def period(window):
    source = "const c = document.querySelector('[aria-label=Cursor]'); return [c.ariaValueMin, c.ariaValueMax]"
    start, end = map(int, window.script(source))
    return start, end


def span(window):
    start, end = period(window)
    return end - start


def save_as(window, path):
    window.press("Save as")
    window.xdotool("search", "--sync", "--onlyvisible", "--name", "^Save the export$", "windowfocus", "--sync")
    window.xdotool("key", "ctrl+a")
    window.xdotool("type", str(path))
    window.xdotool("key", "Return")
    window.wait_for(str(path), "dialog")


def test_a_trend_is_drawn_marked_moved_and_saved(window, plc, counter):
    wait_until(lambda: counter.count > 5, "polls")
    plc.set(0, 600)
    window.wait_for("60.0 °C Min -72.5", "[aria-label=Tags]")
    wait_until(lambda: window.script(INK) > 50, "the line")
    window.press("Too warm · plc", within=".chart")
    window.wait_for("Too warm", ".chart")

    # A month's line keeps only the first, lowest, highest and last of these counts, yet the cursor reads the rest.
    exact = wait_until(lambda: re.search(r"count press (\d+)", window.text("[aria-label=Tags]")), "the count")[0]
    window.press("30 d")
    stays(lambda: f"{exact} " in window.text("[aria-label=Tags]"), "the count at the alarm", 2)
    window.press("15 min")
    window.press("Unpin")

    window.script(TOUCH, [["touchstart", [0.2]], ["touchmove", [0.7]], ["touchend", []]])
    wait_until(lambda: period(window)[1] < time.time() * 1000 - 440_000, "a drag to go back by half the span")
    window.wait_for("No numbers were recorded")
    window.script(TOUCH, [["touchstart", [0.4, 0.6]], ["touchmove", [0.2, 0.8]], ["touchend", []]])
    wait_until(lambda: abs(span(window) - 300_000) < 5000, "a pinch to zoom in threefold")
    window.xdotool("mousemove", "400", "400", "click", "5")
    wait_until(lambda: span(window) > 310_000, "the wheel to zoom out")
    window.press("Live")
    window.press("1 h")
    window.wait_for("60.0 °C", "[aria-label=Tags]")

    window.press("Views")
    window.fill("Save what is shown as", "Night shift")
    window.press("Save")
    window.wait_for("2 tags · live, last 1 h", "dialog")
    window.press("Close")
    moment = int(time.time() * 1000)
    window.go(f"trends?at={moment}&device=press&tag=count")
    wait_until(lambda: period(window) == (moment - 600_000, moment + 300_000), "the link's moment")
    assert window.texts("[aria-label=Tags] h3") == ["count"]
    window.press("Views")
    window.press("Night shift")
    wait_until(
        lambda: window.texts("[aria-label=Tags] h3") == [TEMP, "count"] and span(window) == 3_600_000, "the view"
    )


def test_what_is_shown_is_exported_through_the_save_dialog(window, counter, tmp_path):
    wait_until(lambda: counter.count > 15, "polls")
    window.press("Export")
    window.fill("From", "03/01/2026")
    window.press("Save as")
    window.wait_for("year-month-day", "dialog")
    window.fill("From", "1h")
    window.choose("Format", "Excel: semicolons")
    window.choose("Times in the file", "UTC")
    save_as(window, tmp_path / "trend.csv")

    assert (tmp_path / "trend.csv").read_bytes().startswith(b"\xef\xbb\xbftime;ms;utc_offset;device;tag;value;")
    with (tmp_path / "trend.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file, delimiter=";"))
    window.wait_for(f"Saved {len(rows)} rows")
    assert [(row["value"], row["unit"]) for row in rows if row["tag"] == TEMP] == [("-72,5", "°C")]
    counts = [int(row["value"]) for row in rows if row["tag"] != TEMP]
    assert counts == list(range(1, max(len(counts), 3) + 1))

    window.press("Export another")
    window.press("Current values")
    window.choose("Of", "plc")
    window.choose("Format", "Plain")
    save_as(window, tmp_path / "now.csv")
    assert ',plc,"temp <b>""in""",-72.5,°C,good' in (tmp_path / "now.csv").read_text(encoding="utf-8")
