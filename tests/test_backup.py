"""`backup` and `restore`: what is inside, what is refused, and what a restore keeps."""

import json
import warnings
import zipfile

import pytest

from rig import Gateway, cli, holding, wait_until
from rig.folders import contents, unzipped

MANIFEST = "floorwatch-backup.json"
PUBLIC = {"site.toml", "profiles/profile-1.json", "profiles/备用.json", "trends.json", "certs/ca.pem"}
SECRET = {"secrets/broker.secret", "both.pem", "opcua/own/cert.der", "opcua/private/private.pem"}


@pytest.fixture
def plant(gateway, plc, wan):
    gateway.add_device("plc", plc.reach(), [holding("word", 0)])
    login = {"username": "hmi", "password_file": "secrets/broker.secret"}
    gateway.add_uplink(wan.port, **login, ca_file="./certs/ca.pem", cert_file="both.pem", key_file="both.pem")
    gateway.save()
    view = {"name": "Night", "tags": [], "span_ms": 1000, "end_ms": None}
    files = {
        **{name: f"top secret {name}" for name in SECRET},
        "certs/ca.pem": "a certificate",
        "profiles/备用.json": "// Spare.\r\n" + json.dumps(gateway.profiles["profile-1"]),
        "trends.json": json.dumps({"version": 1, "views": [view]}),
        "pin.json": "the PIN's hash",
        "secrets/unused.secret": "top secret",
    }
    for name, text in files.items():
        (gateway.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (gateway.folder / name).write_bytes(text.encode())
    return gateway


@pytest.fixture
def backup(plant, tmp_path):
    plant.cli("backup", tmp_path / "backup.zip", "--with-secrets")
    return tmp_path / "backup.zip"


def rezip(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, data in files.items() if isinstance(files, dict) else files:
            archive.writestr(name, data)
    return path


def test_secrets_are_inside_only_on_request_and_the_user_is_told(plant, backup, tmp_path):
    assert set(unzipped(backup)) == {MANIFEST, *PUBLIC, *SECRET}
    assert backup.stat().st_mode & 0o777 == 0o600

    (tmp_path / "outside.pem").write_text("a certificate")
    plant.site["notify"] = [{"webhook": "http://localhost/hook", "ca_file": "../outside.pem"}]
    done = plant.cli("backup", tmp_path)
    (made,) = tmp_path.glob("floorwatch-backup-hmi-*.zip")
    assert done.stdout == f"{made}\n"
    assert set(unzipped(made)) == {MANIFEST, *PUBLIC}
    assert not any(b"top secret" in data for data in unzipped(made).values())
    assert all(name in done.stderr.split("These secrets are not inside")[1] for name in SECRET)
    assert "`../outside.pem` is not inside" in done.stderr and "a webhook's address" in done.stderr

    told = cli("restore", made, "--dir", tmp_path / "new/pc").stderr
    assert "`secrets/broker.secret` is neither in the backup nor on this PC" in told
    assert "certs/ca.pem" not in told


def test_a_new_pc_gets_every_byte_even_from_a_backup_that_was_zipped_again(plant, backup, tmp_path):
    checked = cli("restore", backup, "--check", "--dir", tmp_path / "new").stdout
    assert "test / hmi: 1 machine, 1 uplink, 2 profiles, 1 saved view" in checked
    assert not (tmp_path / "new").exists()

    nested = {"My backup\\" + name.replace("/", "\\"): data for name, data in unzipped(backup).items()}
    again = rezip(tmp_path / "again.zip", {"My backup/": b"", **nested, f"__MACOSX/x/{MANIFEST}": b""})
    original = {name: data for name, data in contents(plant.folder).items() if name in PUBLIC | SECRET}
    for file, folder in [(backup, tmp_path / "new"), (again, tmp_path / "other")]:
        cli("restore", file, "--dir", folder)
        assert {name: data for name, data in contents(folder).items() if data is not None} == original
        assert {(folder / name).stat().st_mode & 0o777 for name in SECRET} == {0o600}


def test_a_running_gateway_takes_it_up_and_the_kept_backup_undoes_it(own, plant, backup, plc, counter, tmp_path):
    other = own(Gateway(tmp_path / "other", "before"))
    other.add_device("counter", counter.reach(), [counter.tag()])
    (other.folder / "profiles/dryer.json").write_text("would stand in for a built-in profile")
    (other.folder / "both.pem").write_text("named by nothing")
    (other.folder / "pin.json").write_text("this PC's own")
    other.start()
    wait_until(lambda: counter.count, "polls")
    names = ["site.toml", "profiles/profile-1.json", "profiles/dryer.json"]
    before = [(other.folder / name).read_bytes() for name in names]

    told = other.cli("restore", backup).stderr
    wait_until(lambda: plc.requests, "polls of the backup's machine")
    assert not (other.folder / "profiles/dryer.json").exists()
    assert (other.folder / "pin.json").read_text() == "this PC's own"
    (kept,) = (other.folder / "before-restore").iterdir()
    assert str(kept) in told and unzipped(kept)["both.pem"] == b"named by nothing"

    assert "no uplink `plant`" in other.cli("restore", kept).stderr
    assert [(other.folder / name).read_bytes() for name in names] == before
    count = counter.count
    wait_until(lambda: counter.count > count + 5, "polls of the first machine again")
    assert len(list((other.folder / "before-restore").iterdir())) == 2


@pytest.mark.parametrize("site", [None, '[history]\nkeep_days = 365\n[gateway]\nname = "hmi'])
def test_it_warns_of_lost_readings_where_it_cannot_compare_the_settings(backup, site, tmp_path):
    folder = tmp_path / "other"
    folder.mkdir()
    if site:
        (folder / "site.toml").write_text(site)
    assert "deleted for good" not in cli("restore", backup, "--check", "--dir", folder).stderr
    (folder / "history.db").touch()
    assert "deleted for good" in cli("restore", backup, "--check", "--dir", folder).stderr


def test_it_says_that_a_running_gateway_may_turn_down_a_machine_with_a_mistake(plant, backup, tmp_path):
    assert "restarted" not in plant.cli("restore", backup).stderr
    files = unzipped(backup)
    files["profiles/profile-1.json"] = files["profiles/profile-1.json"].replace(b"uint16", b"unit16")
    assert "or it is restarted" in plant.cli("restore", rezip(tmp_path / "mistaken.zip", files)).stderr


def test_a_bad_file_is_refused_with_its_cause_and_changes_nothing(plant, backup, tmp_path):
    good, raw = unzipped(backup), backup.read_bytes()
    link = zipfile.ZipInfo("certs/link.pem")
    link.external_attr = 0o120777 << 16
    middle = raw.index(b"site.toml") + 40
    cases = [
        (b"", "not a Floorwatch backup"),
        (good["site.toml"], "not a Floorwatch backup"),
        ({"site.toml": good["site.toml"]}, "not a Floorwatch backup"),
        (raw[: len(raw) // 2], "cut short"),
        (raw[:middle] + bytes([raw[middle] ^ 1]) + raw[middle + 1 :], "damaged"),
        ({**good, MANIFEST: '{"format": 2}'}, "newer Floorwatch (format 2"),
        ({**good, MANIFEST: "{"}, "cannot be read"),
        ({name: good[name] for name in good if name != "profiles/profile-1.json"}, "profile-1.json` is missing"),
        ({**good, "site.toml": "[gateway"}, "site.toml:1: this is not valid TOML"),
        ({**good, "site.toml": "version = 2"}, "the file is of version 2"),
        ({**good, "certs/ca.pem": bytes(33 << 20)}, "too large"),
        ([*good.items(), ("site.toml", "")], "two files of one name"),
        ([*good.items(), (link, "../../outside")], "out of the data folder"),
        *(
            ({**good, name: "x"}, "out of the data folder")
            for name in ["../outside", "profiles/../../outside", "..\\outside", str(tmp_path / "outside"), "C:outside"]
        ),
    ]
    before = contents(plant.folder)
    for bad, cause in cases:
        backup.write_bytes(bad) if isinstance(bad, bytes) else rezip(backup, bad)
        assert cause in plant.cli("restore", backup, code=2).stderr
        assert contents(plant.folder) == before and not (tmp_path / "outside").exists()


def test_a_backup_cannot_replace_the_pin_or_a_database_or_follow_a_link_out(plant, backup, tmp_path):
    good = unzipped(backup)
    site = good["site.toml"].replace(b"./certs/ca.pem", b"pin.json").replace(b"both.pem", b"history.db")
    forged = rezip(tmp_path / "forged.zip", {**good, "site.toml": site, "pin.json": "x", "history.db": "x"})
    assert "`pin.json` is no part of the configuration" in plant.cli("restore", forged).stderr
    assert (plant.folder / "pin.json").read_text() == "the PIN's hash" and not (plant.folder / "history.db").exists()

    (plant.folder / "certs").rename(tmp_path / "outside")
    (plant.folder / "certs").symlink_to(tmp_path / "outside")
    (tmp_path / "outside/ca.pem").write_text("another program's")
    assert "is a link that leads out" in plant.cli("restore", backup, code=2).stderr
    assert (tmp_path / "outside/ca.pem").read_text() == "another program's"


def test_a_restore_that_fails_half_way_puts_everything_back(plant, backup):
    (plant.folder / "site.toml").write_text("# Changed since.\n")
    (plant.folder / "certs/ca.pem").unlink()
    (plant.folder / "certs").rmdir()
    (plant.folder / "certs").write_text("a file where a folder is needed")
    before = contents(plant.folder)
    assert "Cannot write" in plant.cli("restore", backup, code=2).stderr
    assert {name: data for name, data in contents(plant.folder).items() if "before-restore" not in name} == before


def test_saving_replaces_no_file_of_another_kind_and_needs_a_site(plant, tmp_path):
    before = contents(plant.folder)
    for command in ("backup", "support"):
        assert "is not a ZIP file" in plant.cli(command, plant.folder / "site.toml", code=2).stderr
        assert "does not exist" in cli(command, tmp_path / "x.zip", "--dir", tmp_path / "typo", code=2).stderr
    assert contents(plant.folder) == before and not (tmp_path / "x.zip").exists()
