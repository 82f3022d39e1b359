"""`support`: what finding a fault needs is inside, and no secret is, wherever it was put."""

import json

import pytest

from rig import HOST, ReservedPort, cli, holding, wait_until
from rig.folders import contents, unzipped

# Every planted secret holds this.
MARK = "zq7"

SITE = """\
# The broker's password is zq7-in-a-comment
[gateway]
name = "hmi"  # zq7-after-a-value
site = "test"

[[device]]
name = "press"
profile = "leaky"
link = { url = "opc.tcp://user:zq7-in-an-opcua-url@192.0.2.1", Password = 'zq7 stated' }

[[device]]
name = "dryer"
profile = "broken"
link.host = "user:zq7-in-a-host@192.0.2.2"

[[uplink]]
name = "plant"
brokers = [  # zq7-in-a-list
    "mqtts://user:zq7 with/a@space@192.0.2.3:8883",
    "mqtts://192.0.2.4/zq7-in-a-path?token=zq7-in-a-query",
]
username = "zq7-as-a-user"
password_file = "zq7 in place of its file"
cert_file = "client.pem"
key_file = "client.key"
tokken = '''zq7-under-a-typo
zq7-on-its-second-line'''

[[uplink]]
name = "azure"
azure_connection_string_file = "HostName=example.com;DeviceId=a;SharedAccessKey=zq7InPlaceOfItsFile="

[[notify]]
webhook = "https://example.com/services/zq7-in-a-webhook"

[[notify]]
webhook_file = "../outside.secret"

[[notify]]
webhook = "zq7-with-no-scheme"

[notes]
name = "zq7-in-an-unknown-table"
"""
FILES = {
    "site.toml.previous": '[[uplink]]\npassword = "zq7-of-the-last-edit"\n',
    "../outside.secret": "https://example.com/hooks/zq7-in-a-file-outside\n",
    "secrets/old.secret": "zq7\n",
    "secrets/azure.secret": "HostName=example.com;DeviceId=a;SharedAccessKey=zq7AzureKey0123456789=\n",
    "client.pem": "a certificate",
    "client.key": "-----BEGIN PRIVATE KEY-----\nzq7LineOfAKey\n-----END PRIVATE KEY-----\n",
    "opcua/private/private.pem": "zq7OpcUaKey\n",
    "pin.json": '{"version": 1, "hash": "$argon2id$v=19$m=8,t=1,p=1$zq7Salt$zq7Hash", "wrong_tries": 0}',
    "notes.txt": "zq7-in-a-stray-file",
    "logs/notes.txt": "zq7-in-a-stray-file",
    "profiles/leaky.json": """{  // zq7-in-a-profile
        "protocol": "opcua", /* zq7-in-a-block */
        "link": {"url": "opc.tcp://user:zq7-in-its-url@192.0.2.1", "password": "zq7-in-its-link"},
        "tags": [{"name": "temp", "addr": "nsu=http://example.com/UA;s=Temp", "type": "double"}]}""",
    "profiles/broken.json": '{"name": "no closing quote // zq7-in-a-broken-profile\n}',
    "logs/floorwatch.1.log": """\
INFO an ordinary line
WARN the login zq7 was refused, and so were zq7AzureKey0123456789= and zq7-of-the-last-edit
WARN zq7LineOfAKey, zq7OpcUaKey, /hooks/zq7-in-a-file-outside
WARN no answer from https://example.com/zq7-since-revoked?sig=zq7 or mqtt://user:zq7-since-changed@192.0.2.3
WARN password=zq7-since-changed
WARN $argon2id$v=19$m=8,t=1,p=1$zq7Salt$zq7Hash
""",
}


def bundle(folder, tmp_path):
    cli("support", tmp_path / "bundle.zip", "--dir", folder)
    files = {name: data.decode() for name, data in unzipped(tmp_path / "bundle.zip").items()}
    leaks = [(name, line) for name, text in files.items() for line in text.splitlines() if MARK in line.lower()]
    assert not leaks
    return files


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("damage", ["", 'password = "zq7-with-no-closing-quote\nzq7-alone-on-a-line\n'])
def test_no_planted_secret_gets_out(damage, encoding, tmp_path):
    folder = tmp_path / "plant"
    folder.mkdir()
    for name, text in {**FILES, "site.toml": SITE + damage}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8" if name.startswith("logs") else encoding)
    before = contents(folder)
    files = bundle(folder, tmp_path)
    assert contents(folder) == before

    profiles = {"profiles/broken.json", "profiles/leaky.json"}
    others = {"README.txt", "about.json", "alarms.json", "problems.txt", "site.toml", "logs/floorwatch.1.log"}
    assert set(files) == profiles | others
    assert "INFO an ordinary line\n" in files["logs/floorwatch.1.log"]
    assert "nsu=http://example.com/UA;s=Temp" in files["profiles/leaky.json"]
    lines = files["site.toml"].splitlines()
    assert lines.index("[[notify]]") == SITE.splitlines().index("[[notify]]")
    if damage:
        assert "this is not valid TOML" in files["problems.txt"]
    else:
        assert {'name = "press"', 'key_file = "client.key"', '    "mqtts://(hidden)@192.0.2.3:8883",'} <= set(lines)
        assert "unknown key `tokken`" in files["problems.txt"]


def test_beside_a_failing_gateway_it_tells_why_and_hides_what_the_log_let_slip(own, gateway, plc, wan, tmp_path):
    gateway.add_device("plc", plc.reach(), [holding("word", 0)])
    gateway.add_uplink(wan.port, username="hmi", password_file="zq7-in-place-of-its-file")
    gateway.site["notify"] = [{"webhook": f"http://{HOST}:{own(ReservedPort()).number}/zq7-in-a-webhook"}]
    plc.stop()
    gateway.start()
    wait_until(lambda: "plc" in gateway.cli("export", "alarms", code=None).stdout, "the link's alarm")
    wait_until(lambda: "the secret's file does not exist" in gateway.log(), "the uplink to fail")
    assert "zq7-in-place" not in gateway.log()
    files = bundle(gateway.folder, tmp_path)
    about = json.loads(files["about.json"])
    assert about["floorwatch"] == cli("--version").stdout.split()[1] and about["os"] == "linux"
    assert about["file_bytes"]["floorwatch.db"] > 0
    assert ("plc", "$link") in {(it["device"], it["alarm"]) for it in json.loads(files["alarms.json"])["events"]}
    assert "is running on" in files["logs/floorwatch.log"]

    # An older version logged the path. Once the mistake is mended, only that log knows it.
    gateway.stop()
    old_line = "plant: /data/zq7-in-place-of-its-file does not exist; create it, with the secret as its only line\n"
    with (gateway.folder / "logs/floorwatch.log").open("a") as log:
        log.write(old_line)
    del gateway.site["uplink"]
    gateway.save()
    bundle(gateway.folder, tmp_path)
