"""The tray, quitting, a second launch, the kiosk, and a page that dies, under a real window manager."""

import os
import signal
from contextlib import closing, suppress

import pytest

from rig import Process, holding, program, stays, wait_until
from window import Desktop, Window
from window.services import NOTIFICATIONS, SCREEN_SAVER, SLEEP, TRAY, Services
from window.shell import Shell, page_process

COUNT_NOTES = """
window.notes = 0;
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (at) { notes++; start.call(this, at); };
"""


@pytest.fixture
def shell(own, tmp_path):
    return own(Shell(tmp_path / "shell"))


@pytest.fixture
def counting(gateway, counter):
    gateway.add_device("counter", counter.reach(), [counter.tag()])
    gateway.save()
    return gateway.folder


def log_of(gateway):
    return (gateway.folder / "logs/floorwatch.log").read_text()


def keeps_polling(counter):
    before = counter.count
    wait_until(lambda: counter.count > before + 2, "further reads")


def assert_all_stored(gateway, counter):
    wait_until(lambda: "stopped\n" in log_of(gateway), "the gateway to stop")
    rows = [line.split(",") for line in gateway.cli("export", "readings", "--tag", "count").stdout.splitlines()[1:]]
    # The last read may have been on the wire.
    read = list(range(1, counter.count + 1))
    assert [int(row[3]) for row in rows if row[5] == "good"] in (read, read[:-1])


def test_the_tray_shows_the_worst_alarm_while_hidden_and_quitting_asks(own, shell, gateway, plc, counter, tmp_path):
    alarms = [
        {"name": "Jam", "tag": "word", "bit": 0, "severity": "critical"},
        {"name": "Oil & water", "tag": "word", "bit": 1, "severity": "low"},
    ]
    gateway.add_device("press", plc.reach(), [holding("word", 0)], {"alarms": alarms})
    gateway.add_device("counter", counter.reach(), [counter.tag()])
    gateway.save()
    desk = own(Services(shell, TRAY, NOTIFICATIONS, SLEEP, SCREEN_SAVER))
    window = own(Window(shell, tmp_path, "--minimized", "--dir", gateway.folder))
    icons = []

    def expect_tray(words):
        wait_until(lambda: desk.tooltip() == f"Floorwatch: {words}", f"the tooltip {words!r}")
        icons.append(wait_until(lambda: (icon := desk.icon()) not in icons and icon, "another icon"))

    expect_tray("No active alarms. 2 of 2 machines up")
    window.script(COUNT_NOTES)
    assert shell.state(window.pid) == "hidden" and window.script("return document.hidden")

    plc.set(0, 0b01)
    expect_tray("1 unacknowledged. Worst (critical): Jam, on press")
    wait_until(lambda: window.script("return notes"), "the horn")
    wait_until(lambda: desk.notified == ["press: Jam"], "the notification")

    desk.choose("Show Floorwatch")
    shell.expect(window.pid, "shown")
    window.wait_for("counter", "main")
    window.press("Acknowledge")
    window.fill("Your name", "Shift A")
    window.press("Acknowledge")
    plc.set(0, 0b11)
    wait_until(lambda: "Oil & water" in window.text("[aria-label='Alarm banner']"), "the lesser alarm")
    expect_tray("1 unacknowledged. Worst (critical): Jam, on press")

    window.press("Quit Floorwatch")
    window.wait_for("Polling and alarms stop", "dialog")
    assert "not saved" not in window.text("dialog")
    window.press("Keep running")
    window.go("wizard?edit=press")
    window.fill("Unit id", "7")
    shell.close_window(window.pid)
    shell.expect(window.pid, "hidden")
    wait_until(lambda: "Floorwatch is still running" in desk.notified, "a word on where it went")
    keeps_polling(counter)
    desk.choose("Quit…")
    shell.expect(window.pid, "shown")
    window.wait_for("A machine is not saved", "dialog")
    assert window.faults() == [] and sorted(desk.inhibited) == ["idle", "sleep"]
    window.script("setTimeout(() => document.querySelector('dialog .danger').click(), 100)")
    wait_until(window.has_ended, "the app to end")
    assert_all_stored(gateway, counter)


def test_with_no_tray_it_is_minimized_and_a_second_launch_raises_it(own, shell, counting, counter, tmp_path):
    no_bus = {"DBUS_SESSION_BUS_ADDRESS": f"unix:path={tmp_path / 'no-bus'}"}
    (tmp_path / "link").symlink_to(counting)
    app = own(shell.start_app("--minimized", "--dir", counting, env=no_bus))
    shell.expect(app.pid, "minimized")
    keeps_polling(counter)

    assert own(shell.start_app("--minimized", "--dir", counting, env=no_bus)).wait() == 0
    stays(lambda: shell.state(app.pid) == "minimized", "a start at login raises nothing", 1)
    second = own(shell.start_app("--dir", tmp_path / "link", env=no_bus))
    assert second.wait() == 0 and "already running" in second.log()
    shell.expect(app.pid, "shown")

    with closing(shell.start_tray()):
        shell.close_window(app.pid)
        shell.expect(app.pid, "hidden")
    shell.expect(app.pid, "minimized")
    keeps_polling(counter)


def test_another_folder_has_its_own_window_which_shows_itself_if_it_cannot_start(own, shell, counting, tmp_path):
    desk = own(Services(shell, TRAY))
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken/site.toml").write_text("[gateway")
    broken = own(shell.start_app("--minimized", "--dir", tmp_path / "broken"))
    shell.expect(broken.pid, "shown")
    wait_until(lambda: desk.tooltip() == "Floorwatch: Not running: it could not start", "the tooltip")

    # This one finds the tray's library unusable, so the tray that is there is of no use to it.
    for name in ("libayatana-appindicator3.so.1", "libappindicator3.so.1"):
        (tmp_path / name).touch()
    other = own(shell.start_app("--minimized", "--dir", counting, env={"LD_LIBRARY_PATH": str(tmp_path)}))
    shell.expect(other.pid, "minimized")
    assert other.stop() == 0 and "panicked" not in other.log()


def test_a_kiosk_closes_only_by_quitting_and_starts_at_login_as_it_is(own, shell, gateway, tmp_path):
    gateway.save()
    folder = gateway.folder.rename(tmp_path / 'Halle "2" $HOME 100%u \\ 一')
    desk = own(Services(shell, SLEEP, SCREEN_SAVER))
    window = own(Window(shell, tmp_path, "--kiosk", "--dir", folder))
    shell.expect(window.pid, "full screen")
    shell.close_window(window.pid)
    window.wait_for("Quit Floorwatch?", "dialog")
    window.press("Keep running")
    assert shell.state(window.pid) == "full screen"

    window.go("setup?tab=pc")
    window.wait_for("The PC is kept awake Display Kept on")
    assert sorted(desk.inhibited) == ["display", "idle", "sleep"]
    window.press("Start at login")
    window.wait_for("At login it runs")

    # GLib reads the entry as a desktop would, and runs a stand-in that prints its arguments.
    entry, echo = tmp_path / "config/autostart/floorwatch.desktop", tmp_path / "echo.desktop"
    echo.write_text(entry.read_text().replace(f'"{program("floorwatch")}"', 'printf "[%%s]"'))
    assert shell.ask("gio", "launch", str(echo)) == f"[--kiosk][--dir][{folder}]"

    for ours, other in [("Halle", "Hall"), ("--kiosk", "--minimized")]:
        entry.write_text(entry.read_text().replace(ours, other))
        window.wait_for("starts in another way at login")
        window.press("Start at login")
        window.wait_for("At login it runs")
    window.press("Start at login")
    wait_until(lambda: not entry.exists(), "the entry to go")
    entry.mkdir()
    window.press("Start at login")
    window.wait_for("floorwatch.desktop cannot be changed")
    assert window.faults() == []

    assert [window.call("pin_set", pin="2468"), window.call("pin_lock")] == [None, None]
    shell.close_window(window.pid)
    window.wait_for("Quit Floorwatch?", "dialog")
    window.press("Quit")
    window.wait_for("Engineer’s PIN", "dialog")
    assert shell.state(window.pid) == "full screen"
    shell.keys(window.pid, *"2468", "Return")
    wait_until(window.has_ended, "the app to end")


def test_a_crashed_page_comes_back_and_a_hung_one_does_not_stop_a_quit(own, shell, gateway, counting, counter):
    desk = own(Services(shell, TRAY))
    app = own(shell.start_app("--dir", counting))
    first = wait_until(lambda: page_process(app.pid), "the page's process")
    # WebKit ends the whole app if the process dies before it has announced itself.
    wait_until(lambda: len(os.listdir(f"/proc/{first}/task")) > 5 and counter.count, "it to be under way")
    os.kill(first, signal.SIGKILL)
    wait_until(lambda: "page is back" in log_of(gateway), "another page")
    keeps_polling(counter)
    assert "page crashed" in log_of(gateway)

    second = page_process(app.pid)
    os.kill(second, signal.SIGSTOP)
    try:
        desk.choose("Quit…")
        wait_until(lambda: "stopped answering" in log_of(gateway), "the hang to be noticed")
        wait_until(lambda: log_of(gateway).count("page is back") == 2, "a third page")
    finally:
        with suppress(ProcessLookupError):
            os.kill(second, signal.SIGKILL)

    def quit_by_keys():
        shell.keys(app.pid, "Escape", "ctrl+q", "Tab", "Tab", "Tab", "Return")
        return not app.running

    wait_until(quit_by_keys, "the new page to take a quit")
    assert app.wait() == 0 and "as asked in the window" in log_of(gateway)
    assert_all_stored(gateway, counter)


@pytest.mark.parametrize("how", ["hangup", "display"])
def test_a_logout_stores_every_reading(how, own, gateway, counting, counter, tmp_path):
    desktop = own(Desktop(tmp_path))
    app = own(Process([program("floorwatch"), "--dir", counting], tmp_path / "app.log", desktop.env))
    wait_until(lambda: counter.count >= 5, "some reads")
    if how == "hangup":
        os.kill(app.pid, signal.SIGHUP)
    else:
        desktop.display.stop()
    assert app.wait() == 0
    assert_all_stored(gateway, counter)


def test_the_page_is_confined_and_a_refusal_to_stay_awake_is_told_once(launch, gateway, counting, plc):
    window = launch("--dir", counting)
    window.go("setup?tab=pc")
    window.wait_for("Floorwatch cannot keep this PC awake")
    assert log_of(gateway).count("would not keep") == 1 and "WARN" not in log_of(gateway)

    address = "http://{host}:{port}/".format(**plc.reach()["link"])
    window.script(
        """
        const add = (tag, keys) => document.body.appendChild(Object.assign(document.createElement(tag), keys));
        add('script', {text: 'window.ran = true'});
        add('img', {src: arguments[0]});
        add('p', {}).setAttribute('style', 'color: red');
        fetch(arguments[0]).catch(() => {});
        open(arguments[0]);
        location.href = arguments[0];
        """,
        address,
    )
    blocked = {f"blocked by {kind}" for kind in ("script-src-elem", "img-src", "style-src-attr", "connect-src")}
    wait_until(lambda: set(window.faults()) == blocked, "the policy to block each")
    window.script("faults.length = 0")
    stays(lambda: window.script("return location.protocol") == "tauri:", "the app's own page", 1)
    assert not window.script("return window.ran") and plc.connections == 0

    menu = "return document.querySelector(arguments[0]).dispatchEvent(new MouseEvent('contextmenu', arguments[1]))"
    window.go("fleet")
    wait_until(lambda: window.count("input"), "the search")
    opens = [window.script(menu, where, {"bubbles": True, "cancelable": True}) for where in ("nav a", "input")]
    assert opens == [False, True]
    for command in ("notification|notify", "dialog|open", "event|listen", "window|close", "tray|new", "app|version"):
        assert "not allowed" in window.call(f"plugin:{command}")["refused"]
