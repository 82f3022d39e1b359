"""Every screen and dialog at 1024x768: empty, with awkward names, and with everything failing."""

import shlex
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlencode

import pytest

from rig import HOST, Gateway, ReservedPort, holding, program, registers
from rig.certificates import Authority
from window.walk import Walk
from window.wizard import step

MARKUP = """<b>"Kühler" & 'Co'</b>"""
LONG = "Heißkanalregelgerät_Spritzgießmaschine_Halle_Nord_Linie_12_Werkzeug_4711"
CHINESE = "第三车间注塑机冷却水循环系统出口温度"
ARABIC = "مبرد خط الإنتاج الرئيسي رقم 2"
RUSSIAN = "Температура охлаждающей жидкости на выходе из теплообменника"
NAMES = [MARKUP, LONG, CHINESE, ARABIC, RUSSIAN]
UNITS = ["<b>", "Normkubikmeter/Stunde", "摄氏度", "درجة", "об/мин"]
SEVERITIES = ["low", "critical", "high", "medium", "high"]
SETUP_TABS = {
    "machines": "Add a machine",
    "profiles": "Built in",
    "uplinks": "Add an uplink",
    "fleet": "Gateway",
    "notifications": "Add a route",
    "storage": "Free on the disk",
    "gateway": "Full refresh",
    "pc": "Start at login",
    "pin": "Set a PIN",
    "backup": "Support bundle",
}


@pytest.fixture
def walk(launch, request):
    walks = []

    def start(folder):
        walks.append(Walk(launch("--dir", folder), request.node.name.removeprefix("test_")))
        return walks[-1]

    yield start
    assert not (faults := [fault for walk in walks for fault in walk.faults]), "\n".join(faults)


def at(screen, **query):
    return f"{screen}?{urlencode(query)}"


def add_machine(gateway, name, reach, *more_tags, **keys):
    """Its five alarms are active while its first five registers are over 100."""
    tags = [holding(NAMES[n], n, unit=UNITS[n], interval=1, scale=10.5) for n in range(5)]
    alarms = [
        {"name": tag, "tag": tag, "above": 1050, "severity": severity, "help": " ".join(NAMES)}
        for tag, severity in zip(NAMES, SEVERITIES, strict=True)
    ]
    gateway.add_device(name, reach, [*tags, *more_tags], {"alarms": alarms}, **{"area": LONG, "line": ARABIC, **keys})


def test_an_empty_pc(walk, tmp_path):
    site = tmp_path / LONG / "site.toml"
    site.parent.mkdir()
    site.write_text(f'[gateway]\n"{LONG}" = 1\nname = 5 5\n')
    tour = walk(site.parent)
    window = tour.window
    tour.stop("refused", "The gateway could not start")
    site.unlink()
    window.press("Try again")
    tour.stop("welcome", "Try the demo")
    window.press("Set up this PC")
    window.fill("Site", "ohio")
    tour.stop("naming", "Name this gateway")
    window.press("Continue")
    tour.stop("find", "Where is the machine?")
    window.press("Serial port")
    tour.stop("serial", "Baud rates")

    tour.visit("fleet", "No machines yet")
    tour.visit("gateways", "No gateways are watched")
    for tab, text in {"active": "Nothing is listed", "history": "No events", "statistics": "Chattering"}.items():
        tour.visit(at("alarms", tab=tab), text, keyboard=False)
    tour.visit("trends", "See what happened")
    tour.peek("Choose tags", "Nothing has been recorded")
    tour.visit("buffer", "Nothing is sent anywhere")
    for tab, text in SETUP_TABS.items():
        tour.visit(at("setup", tab=tab), text, keyboard=tab in ("pc", "backup"))
    window.press("Notifications")
    with tour.dialog("Add a route", "Mail server"):
        window.press("Webhook")
        tour.stop("webhook", "Webhook address")
    tour.peek("Quit Floorwatch", "Polling and alarms stop")
    window.press("PIN")
    window.press("Set a PIN")
    tour.stop("new PIN", "Choose 4 to 12 digits")
    window.keys(*"2468", "Enter", *"2468", "Enter")
    window.press("Lock", "nav")
    tour.peek("Unlock", "need no PIN", within="nav")


def test_awkward_names_everywhere(walk, gateway, plc, broker, own, tmp_path):
    plc.set(0, 60_000, 60_000, 200, 200, 200)
    remote = own(Gateway(tmp_path / "remote", LONG))
    remote.site["gateway"]["site"] = ARABIC
    remote.add_uplink(broker.port)
    add_machine(remote, RUSSIAN, plc.reach())
    remote.start()
    gateway.site["gateway"] |= {"site": CHINESE, "name": LONG[::-1]}
    gateway.site["fleet"] = {}
    gateway.add_uplink(broker.port, name=LONG)
    for name in (MARKUP, LONG, ARABIC):
        add_machine(gateway, name, plc.reach())
    gateway.save()
    tour = walk(gateway.folder)
    window = tour.window
    window.wait_for("5 remote alarms")
    tour.visit("fleet", "4 machines")
    tour.peek("Export the current values", "Format")
    for tab, text in {"tags": RUSSIAN, "alarms": RUSSIAN, "link": "Read plan", "frames": "Reply"}.items():
        tour.visit(at("machine", name=LONG, tab=tab), text, keyboard=tab != "alarms")

    tour.visit("alarms", MARKUP, keyboard=False)
    tour.peek("Acknowledge", "Your name", within='[aria-label="Alarm banner"]')
    tour.peek("Acknowledge all", "Your name")
    with tour.dialog(f"Details of {LONG}", "What to do"):
        window.press("Take out of service")
        tour.stop("out of service", "Reason")
    window.press(f"Details of {LONG} on {LONG}")
    window.press("Shelve")
    window.fill("Your name", RUSSIAN)
    window.fill("Reason", LONG)
    tour.stop("shelve", "Shelve for")
    window.press("Shelve for")
    for tab, text in {"shelved": RUSSIAN, "remote": RUSSIAN, "statistics": CHINESE}.items():
        tour.visit(at("alarms", tab=tab), text)
    tour.visit(at("alarms", tab="history", device=LONG), "Raised")

    tour.visit("gateways", "Online")
    window.go("fleet")
    window.click("[data-machine]:has([data-remote])")
    tour.stop("remote", "Remote, on")
    window.press("Delivery")
    tour.stop("delivery", "began to watch", keyboard=False)

    tour.visit("trends?" + urlencode([pair for tag in NAMES for pair in (("device", LONG), ("tag", tag))]), "Mean")
    tour.peek("Choose tags", RUSSIAN)
    tour.peek("Last 15 min", "Yesterday")
    tour.peek("Export", "Layout")
    with tour.dialog("Views", "No views yet"):
        window.fill("Save what is shown as", LONG)
        window.press("Save")
        tour.stop("views", "5 tags")

    tour.visit("buffer", "Connected")
    for tab in ("profiles", "fleet", "gateway", "machines"):
        tour.visit(at("setup", tab=tab), SETUP_TABS[tab])
    tour.peek(f"Copy {LONG}", "Copies")
    tour.peek(f"Remove {LONG}", "no longer be polled")
    tour.visit(at("setup", tab="uplinks"), LONG)
    with tour.dialog(f"Edit {LONG}", "Broker"):
        window.press("Test the connection")
        tour.stop("tested", "The connection works", keyboard=False)
        for tab, text in {"Certificates": "Client key file", "Delivery": "Keep-alive"}.items():
            window.press(tab)
            tour.stop(tab, text)


def test_the_wizard(walk, gateway, plc):
    plc.set(0, 60_000, 725, 3, 4, 5, *registers("float", 72.5, "CDAB"))
    add_machine(gateway, LONG, plc.reach(), holding("heat", 5, "float"))
    gateway.save()
    tour = walk(gateway.folder)
    window = tour.window
    window.go("wizard")
    window.fill("Address or range", f"{HOST}:{plc.port}")
    window.keys("Enter")
    tour.stop("found", "1 machine answered")
    window.press("Continue")
    window.press("Advanced")
    tour.stop("identify", "Backup host")
    window.press("Continue")
    tour.stop("sources", "Paste rows")
    with tour.dialog("Paste rows", "Paste rows"):
        rows = "".join(f"{name},4000{n + 1},int16,{UNITS[n]}\n" for n, name in enumerate(NAMES[1:]))
        paste = "const box = document.querySelector('textarea'); box.value = arguments[0]; "
        window.script(paste + "box.dispatchEvent(new Event('input'))", f"Name,Address,Type,Unit\n{rows}")
        tour.stop("pasted", "Address")
    with tour.dialog("Find a displayed value", "The display shows"):
        window.fill("The display shows", "72.5")
        window.fill("From", "0")
        window.fill("To", "20")
        window.press("Search")
        tour.stop("hits", "likeliest first")
    tour.peek("Pick a profile", LONG)
    window.press("Pick a profile")
    window.press(LONG)
    tour.stop("tags", "6 tags")
    tour.peek("Change all rows", "Deadband")
    tour.peek("Add from", "Type them in")
    tour.peek(f"Remove {LONG}", "would be removed")
    with tour.dialog(f"Bits and more for {LONG}", "Scale"):
        for tab, text in {"Reporting": "Deadband", "Bits": "Bit 15"}.items():
            window.press(tab)
            tour.stop(tab, text)
    step(window, "Verify")
    window.press("Address and byte order")
    tour.stop("candidates", "These are right")
    window.press("Live values")
    tour.stop("values", "6 of 6 tags read")
    step(window, "Alarms")
    tour.stop("alarms", "Active")
    with tour.dialog(f"Edit {LONG}", "Condition"):
        window.press("Advanced")
        window.choose("Enabled by", RUSSIAN)
        tour.stop("advanced", "At least")
    step(window, "Save")
    window.fill("Name", RUSSIAN)
    tour.stop("save", "What is it called?")
    tour.peek("Close the wizard", "not saved yet")
    window.press("Save and start polling")
    tour.stop("saved", "is saved")


def test_everything_failing(walk, gateway, plc, broker, own, tmp_path, monkeypatch):
    nobody, rules, authority = own(ReservedPort()).number, broker.folder / "acl", Authority(tmp_path, "plant")
    rules.write_text(f"topic deny {gateway.prefix}/{LONG}/#\ntopic #\n")
    broker.restart(f"allow_anonymous true\nacl_file {rules}", "max_queued_messages 60000")
    expiring = authority.issue("hmi", days=3)
    files = {"ca_file": str(authority.cert), "cert_file": str(expiring.cert), "key_file": str(expiring.key)}
    gateway.add_uplink(nobody, name=RUSSIAN, brokers=[f"mqtts://{HOST}:{nobody}"], buffer_mb=0.1, **files)
    gateway.add_uplink(broker.port, name=MARKUP)
    gateway.site["fleet"] = {}
    gateway.site["notify"] = [{"name": LONG, "webhook": f"http://{HOST}:{nobody}/alarms"}]
    plc.set(0, 60_000, 0, 0, 0, 0, 0x8000)
    plc.set(100, *range(7, 60_000, 60))
    flood = [holding(f"t{n}", 100 + n, interval=0.1) for n in range(300)]
    add_machine(gateway, LONG, plc.reach(), holding("probe", 5, "int16", invalid=[-32768]), *flood)
    add_machine(gateway, ARABIC, plc.reach(port=nobody))
    add_machine(gateway, CHINESE, plc.reach(), holding(LONG[::-1], 9, "flaot"))
    add_machine(gateway, MARKUP, plc.reach(), enabled=False)
    gateway.save()
    # A small disk that only the app sees, laid over its folder.
    folder, app = shlex.quote(str(gateway.folder)), tmp_path / "on-a-small-disk"
    mount = f'cd {folder} && mount -t tmpfs -o size=32m small {folder} && cp -r . {folder} && cd / && exec "$@"'
    wrapper = ["unshare", "--map-current-user", "--keep-caps", "--mount", "sh", "-c", mount, "sh"]
    app.write_text(f'#!/bin/sh\nexec {shlex.join([*wrapper, str(program("floorwatch"))])} "$@"\n')
    app.chmod(0o700)
    monkeypatch.setenv("FLOORWATCH_APP", str(app))
    tour = walk(gateway.folder)
    window = tour.window
    tour.visit("fleet", "No link")
    tour.peek("The configuration has a mistake", "flaot")
    for name, text in {LONG: "Invalid", ARABIC: "Link down", CHINESE: "flaot", MARKUP: "disabled"}.items():
        tour.visit(at("machine", name=name), text, keyboard=False)
    tour.visit(at("machine", name=ARABIC, tab="link"), "Down", keyboard=False)
    tour.visit("gateways", "Not connected")
    tour.visit(at("setup", tab="notifications"), "The last attempt failed")
    window.go("buffer")
    for text in ("Client certificate expires in 2 d", "The broker refuses"):
        window.wait_for(text, "main")
    tour.stop("dropping", "Dropped:")
    window.press(MARKUP)
    tour.stop("refused", "The broker refuses", keyboard=False)

    seen_folder = Path(f"/proc/{window.pid}/root{gateway.folder}")
    (seen_folder / "site.draft").write_text("[gateway\n")
    (seen_folder / "site.draft").replace(seen_folder / "site.toml")
    with suppress(OSError):
        (seen_folder / "filler").write_bytes(bytes(32 << 20))
    window.wait_for("An edit was not applied")
    tour.stop("disk full", "Readings cannot be stored")
    tour.visit("alarms", "Storage failed")
    tour.peek("Details of Storage failed", "This gateway")
    tour.peek("Quit Floorwatch", "Storage is failing")
    tour.visit("setup", "until site.toml is mended")
