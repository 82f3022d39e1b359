"""Fleet and Machine, on pymodbus."""

from urllib.parse import quote

from rig import holding, registers, wait_until

ODD = """<b>"Kühler" & 'Co'</b> #1/冷"""


def became_markup(window):
    return any(text.startswith('"Kühler"') for text in window.texts("b"))


def test_names_stay_text_on_every_screen(launch, gateway, plc, broker):
    plc.set(0, 7)
    alarms = [{"name": ODD, "tag": ODD}]
    gateway.site["gateway"]["site"] = ODD
    gateway.add_uplink(broker.port, name=ODD)
    gateway.add_device(ODD, plc.reach(), [holding(ODD, 0, unit="<b>")], {"alarms": alarms}, area=ODD, line=ODD)
    gateway.save()
    window = launch("--dir", gateway.folder)
    window.wait_for("7 <b>", "[data-machine]")
    for address in ["fleet", "alarms", "buffer", "setup", "setup?tab=profiles", "setup?tab=uplinks"]:
        window.go(address)
        window.wait_for(ODD, "main")
        assert not became_markup(window), address

    window.press("Fleet")
    window.click("[data-machine]")
    window.wait_for(ODD, "h1")
    window.wait_for(ODD, "[data-tag]")
    assert not became_markup(window)
    window.click("[data-tag]")
    window.wait_for("Trends", "nav [aria-current]")
    window.wait_for(ODD, "main")
    assert not became_markup(window)


def test_a_machine_shows_exact_values_faults_registers_and_its_link(launch, gateway, plc):
    plc.set(0, *registers("uint64", 2**64 - 1, "ABCD"))
    plc.set(4, *registers("float", 72.5, "ABCD"), 0x8000)
    tags = [holding("total", 0, "uint64"), holding("heat", 4, "float"), holding("probe", 6, "int16", invalid=[-32768])]
    gateway.add_device("press", plc.reach(), tags)
    del gateway.profile_of("press")["byte_order"]
    gateway.save()
    window = launch("--dir", gateway.folder)
    window.wait_for("1 tag cannot be read", "[data-machine]")
    window.click("[data-machine]")
    window.wait_for("18446744073709551615", '[data-tag="total"] [data-good="true"]')
    window.wait_for("Invalid", '[data-tag="probe"]')
    assert "32768" not in window.text('[data-tag="probe"]')
    assert "ABCD" in window.text("[role=note]")

    window.press("Raw registers")
    window.wait_for("4291 0000", '[data-tag="heat"]')
    window.keys("/", "h", "e")
    wait_until(lambda: window.count("[data-tag]") == 1, "the search to leave one tag")

    window.press("Link")
    window.wait_for("holding 0–6", '[aria-label="Read plan"]')
    window.keys("Right")
    window.wait_for("42 91 00 00", "main ol")


def test_long_lists_draw_only_what_is_in_view(launch, gateway, plc):
    plc.set(19_999, 4242)
    gateway.add_device("big", plc.reach(max_registers=125), [holding(f"t{n}", n, interval=0) for n in range(20_000)])
    small = gateway.add_device("m0", plc.reach(), [holding("t", 0)], enabled=False)
    gateway.site["device"] += [{**small, "name": f"m{n}"} for n in range(1, 4999)]
    gateway.save()
    window = launch("--dir", gateway.folder)
    to_the_end = "document.querySelector('main .viewport').scrollTop = 1e9"

    window.wait_for("5,000 machines")
    window.script(to_the_end)
    window.wait_for("m4998", "[data-machine]")
    assert window.count("[data-machine]") < 40
    window.fill("Search machines", "big")
    window.click('[data-machine="big"]')

    window.wait_for("t0", "[data-tag]")
    window.script(to_the_end)
    window.wait_for("4242", '[data-tag="t19999"]')
    assert window.count("[data-tag]") < 40


def test_a_broken_edit_is_shown_while_the_machine_runs_on(launch, gateway, plc):
    gateway.add_device(ODD, plc.reach(), [holding("count", 0)])
    gateway.save()
    window = launch("--dir", gateway.folder)
    window.wait_for("1 of 1 up", "footer")
    window.go(f"machine?name={quote(ODD)}")
    gateway.profile_of(ODD)["tags"][0]["type"] = "flaot"
    gateway.save()
    window.wait_for("flaot")
    plc.set(0, 99)
    window.wait_for("99", '[data-good="true"]')
    gateway.profile_of(ODD)["tags"][0]["type"] = "uint16"
    gateway.save()
    wait_until(lambda: "flaot" not in window.text(), "the message to go")


def test_a_window_that_loses_the_engine_says_so_and_shows_nothing_as_good(launch, gateway, plc):
    gateway.add_device("press", plc.reach(), [holding("count", 0)])
    gateway.save()
    window = launch("--dir", gateway.folder)
    wait_until(lambda: window.count('[data-good="true"]'), "a good value")
    # Commands travel by fetch, so holding it back is a silent engine.
    window.script("""
        const [real, gate] = [fetch, new Promise((open) => (window.release = open))];
        window.fetch = (...request) => gate.then(() => real(...request));
    """)
    window.wait_for("nothing shown is live", "[role=alert]")
    wait_until(lambda: window.count('[data-good="true"]') == 0, "no value to look good")
    assert "1 of 1 up" not in window.text("footer")
    window.script("release()")
    wait_until(lambda: window.count('[data-good="true"]') and "is live" not in window.text(), "it to recover")
