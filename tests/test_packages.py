"""What scripts/package makes of the programs under test: installed, used, upgraded and removed."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from rig import Gateway, Process, program, wait_until
from rig.gateway import ROOT
from rig.installation import Installation, next_version, output_of
from window import Desktop, Window
from window.desktop import BUS


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packages")
    for name in ("floorwatch", "floorwatch-cli"):
        (folder / name).symlink_to(program(name))
    output_of(ROOT / "scripts/package", "--from", folder, "--into", folder, "--uncompressed")
    yield {file.name.partition("_")[0]: file for file in folder.glob("*.deb")}
    shutil.rmtree(folder)


@pytest.fixture
def pc(own):
    return own(Installation())


def set_up(pc, folder, counter, wan):
    gateway = Gateway(folder)
    gateway.add_uplink(wan.port)
    gateway.add_device("press-1", counter.reach(), [counter.tag(interval=0.1)])
    gateway.save()
    pc.hand_over(folder)


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def build_a_backlog(counter, wan, subscriber):
    """Returns a count that was read, and that only the data folder knows of."""
    wait_until(lambda: subscriber.values("press-1", "count"), "a value")
    wan.cut()
    at_cut = counter.count
    wait_until(lambda: counter.count > at_cut + 20, "a backlog")
    assert at_cut + 3 not in subscriber.values("press-1", "count")
    return at_cut + 3


def assert_backlog_arrives(count, wan, subscriber):
    wan.restore()
    wait_until(lambda: set(range(1, count + 1)) <= set(subscriber.values("press-1", "count")), "the backlog")
    assert len({batch["epoch"] for batch in subscriber.json("data")}) == 1


def assert_removal_keeps(pc, name, folder):
    before = contents(folder)
    assert folder / "floorwatch.db" in before
    for action in ("--remove", "--purge"):
        said = pc.dpkg(action, name)
        assert not (pc.root / "usr/bin/floorwatch-cli").exists()
        assert contents(folder) == before
    return said


def test_the_service_delivers_through_an_upgrade_and_a_purge_keeps_its_data(
    packages, pc, counter, wan, subscriber, own, tmp_path
):
    assert "will not run until it has a site file" in pc.install(packages["floorwatch-headless"])
    data, enabled = pc.root / "var/lib/floorwatch", pc.root / "etc/systemd/system/multi-user.target.wants"
    user = re.search(r"(?m)^floorwatch:x:(\d+):.*nologin$", (pc.root / "etc/passwd").read_text())[1]
    assert pc.as_root("stat", "--format=%u %a", data).split() == [user, "750"]
    assert re.search(r"(?m)^dialout:.*:floorwatch$", (pc.root / "etc/group").read_text())
    assert (enabled / "floorwatch.service").is_symlink()

    def unit(key):
        line = re.search(rf"(?m)^{key}=(.*)", (pc.root / "lib/systemd/system/floorwatch.service").read_text())[1]
        return pc.as_user(*shlex.split(re.sub(r"(?=/usr/bin/|/var/lib/)", str(pc.root), line)))

    assert "site.toml yet" in output_of(*unit("ExecCondition"), code=1)
    set_up(pc, data, counter, wan)
    assert output_of(*unit("ExecCondition")) == ""
    service = own(Process(unit("ExecStart"), tmp_path / "service.log"))
    waiting = build_a_backlog(counter, wan, subscriber)
    assert Path(f"/proc/{service.pid}").stat().st_uid != 0
    assert not list(Path(f"/proc/{service.pid}/root{ROOT}").iterdir())
    assert not re.search("gtk|webkit|X11", Path(f"/proc/{service.pid}/maps").read_text())

    assert "site file" not in pc.install(next_version(packages["floorwatch-headless"], tmp_path))
    assert service.stop() == 0
    service = own(Process(unit("ExecStart"), tmp_path / "service.log"))
    assert_backlog_arrives(waiting, wan, subscriber)
    assert service.stop() == 0

    assert "kept in /var/lib/floorwatch" in assert_removal_keeps(pc, "floorwatch-headless", data)
    assert not (enabled / "floorwatch.service").is_symlink()


def test_the_app_delivers_through_an_upgrade_and_a_purge_keeps_its_data(
    packages, pc, counter, wan, subscriber, own, tmp_path, monkeypatch
):
    pc.install(packages["floorwatch"])
    menu_entry = pc.root / "usr/share/applications/floorwatch.desktop"
    assert output_of("desktop-file-validate", menu_entry) == ""
    entry = dict(re.findall(r"(?m)^(\w+)=(.*)", menu_entry.read_text()))
    assert len(list(pc.root.glob(f"usr/share/icons/hicolor/*/apps/{entry['Icon']}.*"))) == 4

    data = pc.home / "data/floorwatch"
    set_up(pc, data, counter, wan)
    (pc.home / "bus.conf").write_text(BUS)
    pc.hand_over(pc.home)
    # A session bus lets in only its own user.
    address = f"unix:path={pc.home / 'bus'}"
    bus = ["dbus-daemon", "--nofork", "--print-address", f"--address={address}", f"--config-file={pc.home}/bus.conf"]
    own(Process(pc.as_user(*bus), tmp_path / "user-bus.log")).wait_for_log(address)
    desktop = own(Desktop(tmp_path))
    desktop.env.update(DBUS_SESSION_BUS_ADDRESS=address, DBUS_SYSTEM_BUS_ADDRESS=address)
    monkeypatch.setenv("FLOORWATCH_APP", str(pc.launcher(entry["Exec"])))

    (pc.home / "window.log").symlink_to(tmp_path / "window.log")
    window = own(Window(desktop, pc.home))
    window.wait_for("press-1")
    waiting = build_a_backlog(counter, wan, subscriber)
    assert Path(f"/proc/{window.pid}").stat().st_uid != 0
    pc.install(next_version(packages["floorwatch"], tmp_path))
    window.kill()

    app = own(Process([program("floorwatch")], tmp_path / "app.log", window.env))
    assert_backlog_arrives(waiting, wan, subscriber)
    assert app.stop() == 0
    assert_removal_keeps(pc, "floorwatch", data)


def test_the_two_packages_refuse_each_other_and_either_can_follow_the_other(packages, pc):
    pc.install(packages["floorwatch-headless"])
    assert "conflicting packages" in pc.install(packages["floorwatch"], code=1)
    assert pc.dpkg("--verify", "floorwatch-headless") == ""
    pc.dpkg("--remove", "floorwatch-headless")
    pc.install(packages["floorwatch"])
    assert "conflicting packages" in pc.install(packages["floorwatch-headless"], code=1)


def test_the_headless_package_needs_no_gtk_and_its_unit_and_example_are_sound(packages, pc):
    depends = output_of("dpkg-deb", "--field", packages["floorwatch-headless"], "Depends")
    assert "libc6 (>= " in depends and not re.search("gtk|webkit|glib|x11|dbus", depends)
    pc.install(packages["floorwatch-headless"])

    # The checker wants the program to exist.
    unit = pc.home / "floorwatch.service"
    unit.write_text((pc.root / "lib/systemd/system" / unit.name).read_text().replace("=/usr/", f"={pc.root}/usr/"))
    assert unit.name not in output_of("systemd-analyze", "verify", "--man=no", unit)
    output_of("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)

    example = (pc.root / "usr/share/floorwatch/site.toml").read_text()
    for text, found in ((example, "0 devices"), (re.sub(r"(?m)^#(?=\S)", "", example), "1 device")):
        (pc.home / "site.toml").write_text(text)
        assert f"No mistakes in {found}." in output_of(pc.launcher("floorwatch-cli"), "check", "--dir", pc.home)


def completed(script, *words):
    """What bash offers for the last of the words."""
    press_tab = r"""source "$0"; COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        $(complete -p "$1" | grep -oP -- '-F \K\S+') "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}" """
    return output_of("bash", "-c", press_tab, script, "floorwatch-cli", *words).split()


@pytest.mark.parametrize("name", ["floorwatch", "floorwatch-headless"])
def test_a_package_carries_completions_the_manual_and_its_notices(packages, name, tmp_path):
    output_of("sh", "-c", 'dpkg-deb --fsys-tarfile "$0" | tar -x -C "$1" ./usr/share', packages[name], tmp_path)
    share = tmp_path / "usr/share"
    for_bash = share / "bash-completion/completions/floorwatch-cli"
    assert (completed(for_bash, "disc"), completed(for_bash, "run", "--de")) == (["discover"], ["--demo"])
    assert (share / "zsh/vendor-completions/_floorwatch-cli").read_text().startswith("#compdef floorwatch-cli")
    assert "complete -c floorwatch-cli" in (share / "fish/vendor_completions.d/floorwatch-cli.fish").read_text()
    assert (share / "doc" / name / "manual/install.md").is_file()

    notices = (share / "doc" / name / "third-party-notices.txt").read_text()
    for owed in ("SQLite", "Copyright (c) Meta Platforms", "Mozilla Public License Version 2.0", "Tokio Contributors"):
        assert owed in notices
    for owed_by_the_page in ("SIL OPEN FONT LICENSE", "Lucide Icons and Contributors", "Leon Sorokin", "tauri "):
        assert (owed_by_the_page in notices) == (name == "floorwatch")
    assert "GNU GENERAL PUBLIC LICENSE" not in notices and str(Path.home() / ".cargo") not in notices


def test_packing_names_a_program_that_is_missing(tmp_path):
    said = output_of(ROOT / "scripts/package", "--from", tmp_path, "headless", code=2)
    assert f"no program {tmp_path}/floorwatch-cli" in said
