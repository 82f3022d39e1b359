"""The demo, as a newcomer meets it."""

import re

from rig import stays, wait_until

CHILLER = '[data-machine="chiller-1"]'


def waiting(window):
    """The backlog in the status bar."""
    found = re.search(r"([\d,]+) values? waiting", window.text("footer"))
    return int(found.group(1).replace(",", "")) if found else 0


def received(window):
    window.press("Controls")
    count = wait_until(lambda: re.search(r"received ([1-9][\d,]*) message", window.text("dialog")), "a message")
    window.press("Done")
    return int(count.group(1).replace(",", ""))


def test_values_change_and_a_backlog_grows_with_the_wan_cut_then_drains(launch):
    window = launch("--demo")
    window.wait_for("13 of 13 up", "footer")
    assert "DEMO" in window.text("footer")
    first = wait_until(lambda: window.texts(f'{CHILLER} [data-good="true"]'), "values on a tile")
    wait_until(lambda: window.texts(f'{CHILLER} [data-good="true"]') not in (first, []), "them to change")

    window.press("Buffer")
    window.wait_for("Connected", "main")
    before = received(window)
    window.press("Cut the WAN")
    window.wait_for("Offline", "main")
    window.wait_for("offline", "footer")
    start = waiting(window)
    wait_until(lambda: waiting(window) > start + 500, "the backlog to grow", timeout=90)
    peak = waiting(window)

    window.press("Restore the WAN")
    window.wait_for("Connected", "main")
    wait_until(lambda: "connected" in window.text("footer") and waiting(window) < peak / 2, "the backlog to drain")
    assert received(window) > before
    assert "Nothing has been dropped" in window.text("main")


def test_an_unplugged_machine_never_looks_good(launch):
    window = launch("--demo")
    window.wait_for("13 of 13 up", "footer")
    window.click(CHILLER)
    window.wait_for("Good", "[data-tag]")
    window.press("Unplug")
    window.wait_for("No link", "main header")
    window.wait_for("12 of 13 up", "footer")

    def nothing_looks_good(where):
        return window.count(f'{where} [data-good="true"]') == 0 and not re.search("Good|Running", window.text(where))

    stays(lambda: nothing_looks_good("main"), "no good value on its screen", 2)
    assert window.count("[data-tag] s") > 0
    assert re.search(r"Link down \d+ s", window.text("[data-tag]"))

    def tile_at_the_top():
        window.script("document.querySelector('main .viewport')?.scrollTo(0, 0)")
        return window.text(CHILLER)

    # The fleet comes back scrolled to where the tile was, and the tile has moved to the front.
    window.press("Back to the fleet")
    wait_until(lambda: "No link" in tile_at_the_top(), "its tile to say so")
    assert window.text("main h2").startswith("Needs attention")
    stays(lambda: nothing_looks_good(CHILLER), "no good value on its tile", 2)

    window.press("Controls")
    window.press("chiller-1 plugged in")
    window.keys("Escape")
    window.wait_for("13 of 13 up", "footer")
    wait_until(lambda: window.count(f'{CHILLER} [data-good="true"]'), "good values again")


def test_a_tripped_fault_shows_on_its_tile(launch):
    window = launch("--demo")
    window.press("Controls")
    window.press("Block", within='dialog [data-machine="chiller-1"]')
    window.press("Done")
    window.wait_for("High Low flow", f"{CHILLER} header")


def test_the_first_start_leads_into_the_demo_and_out_and_leaves_the_real_folder_alone(launch, tmp_path):
    window = launch()
    window.press("Try the demo")
    window.wait_for("13 of 13 up", "footer")
    window.press("Controls")
    window.press("Leave the demo")
    window.wait_for("Welcome to Floorwatch")
    window.press("Try the demo")
    window.wait_for("13 of 13 up", "footer")
    assert (tmp_path / "data/floorwatch-demo/site.toml").exists()
    assert not (tmp_path / "data/floorwatch").exists()
