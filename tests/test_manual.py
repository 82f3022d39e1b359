"""Every example, link and quoted message of the README and the manual, against the real programs.

No example is run: a command goes only as far as the parser, and a file as far as `check`, which contacts nothing.
"""

import json
import re
import shlex
import subprocess

import pytest

from rig import cli, holding, program, wait_until
from rig.gateway import PROGRAMS, ROOT
from rig.manual import PAGES, anchors, examples, prose
from rig.recipients import WebServer

# `text` is a diagram or a program's output. test_fleet_topics.py gives `acl` and `mosquitto` to a real broker.
LANGUAGES = {"toml", "json", "csv", "sh", "text"}
ELSEWHERE = [("fleet.md", "acl"), ("fleet.md", "mosquitto")]

GATEWAY = '[gateway]\nname = "hmi-2"\nsite = "ohio"\n'
UPLINK = '[[uplink]]\nname = "plant"\n'
BROKERS = 'brokers = ["mqtts://192.0.2.5"]\n'
SECRETS = {
    "webhook_file": "https://192.0.2.9/hook",
    "azure_connection_string_file": "HostName=hub.example.com;DeviceId=hmi;SharedAccessKey=c2VjcmV0",
}
PROFILE = {"name": "Chiller", "byte_order": "ABCD", "tags": [holding("supply_temp", 0, "int16", id=1)]}


def each(found):
    return pytest.mark.parametrize("example", found, ids=str)


def parsed(example):
    """A lone member, such as `"identify": {…}`, is given its braces."""
    text = re.sub(r"^\s*//.*", "", example.text, flags=re.MULTILINE)
    return json.loads(f"{{{text}}}" if text.startswith('"') else text)


def as_profile(example):
    """The text of a profile that holds the example, or None for something that Floorwatch writes."""
    data = parsed(example)
    if example.text.startswith('"'):
        return json.dumps(PROFILE | data)
    if {"name", "tag"} <= data.keys():
        return json.dumps(PROFILE | {"alarms": [data]})
    if "addr" in data:
        return json.dumps(PROFILE | {"tags": [data]})
    return example.text if {"name", "tags"} <= data.keys() else None


def as_site(text):
    """Puts around a part of site.toml whatever it takes for granted."""
    if re.match("link|backup", text):
        protocol = "modbus-rtu" if "COM" in text else "modbus-tcp"
        text = f'[[device]]\nname = "chiller-1"\nprofile = "chiller"\nprotocol = "{protocol}"\n{text}'
    elif not re.match(r"(#.*\n)*(\[|version)", text):
        text = UPLINK + ("" if "brokers" in text else BROKERS) + text
    if "[gateway]" not in text:
        text += GATEWAY
    elif not re.search(r"^site\b", text, re.MULTILINE):
        text = text.replace("[gateway]\n", GATEWAY)
    return text if "[[uplink]]" in text else text + UPLINK + BROKERS


def test_every_example_is_of_a_kind_that_is_checked():
    others = [example for example in examples() if example.language not in LANGUAGES]
    assert [(example.page.name, example.language) for example in others] == ELSEWHERE, [*map(str, others)]
    assert all(examples(language) for language in LANGUAGES)
    assert not [page.name for page in PAGES if "```" in prose(page)], "a fence is not closed"


@each([example for example in examples("json") if as_profile(example)])
def test_a_profile_loads_with_no_warning(example, tmp_path):
    (tmp_path / "example.json").write_text(as_profile(example), encoding="utf-8")
    assert json.loads(cli("check", tmp_path / "example.json", "--json").stdout)["warnings"] == []


@each(examples("toml"))
def test_a_site_file_loads(example, tmp_path):
    site = as_site(example.text)
    whole = [other.text for other in examples("json", page=example.page.name) if as_profile(other) == other.text]
    files = {"site.toml": site}
    for name in re.findall(r'^profile = "(.*?)"', site, re.MULTILINE):
        if not (ROOT / f"profiles/{name}.json").exists():
            files[f"profiles/{name}.json"] = whole[0] if whole else json.dumps(PROFILE)
    for key, path in re.findall(r"""(\w+_file) = ["']([^"'/][^"']*)""", site):
        files[path] = SECRETS.get(key, "secret")
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch(0o600)
        (tmp_path / name).write_text(text, encoding="utf-8")
    warnings = json.loads(cli("check", "--dir", tmp_path, "--json").stdout)["warnings"]
    assert [warning for warning in warnings if "mqtt://" not in str(warning)] == []


def commands(line):
    """The words of each command in a line of shell, without its comment and its redirections."""
    words = shlex.shlex(line, posix=True, punctuation_chars=True)
    words.whitespace_split = True
    found, is_target = [[]], False
    for word in words:
        if word in ("|", "||", "&", "&&", ";", "(", ")"):
            found.append([])
        elif not is_target and word[0] not in "<>":
            found[-1].append(word)
        is_target = word[0] in "<>"
    return found


def our_call(words):
    """The program and its arguments, where it is one of ours that the command starts."""
    while words and ("=" in words[0] or words[0] in ("sudo", "-u")):
        words = words[2:] if words[0] == "-u" else words[1:]
    name = re.split(r"[/\\]", words[0])[-1].removesuffix(".exe") if words else None
    return (name, *words[1:]) if name in PROGRAMS else None


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_commands_pass_the_parser_and_scripts_exist(page):
    blocks = [example.text for example in examples("sh") if example.page == page]
    for block in blocks:
        subprocess.run(["bash", "-n"], input=block, text=True, check=True)
    lines = [line for block in blocks for line in block.replace("\\\n", "").splitlines()]
    lines += re.findall(r"`((?:sudo |floorwatch(?:-cli)? |scripts/)[^`]*)`", prose(page))
    found = [words for line in lines for words in commands(line) if words]
    assert [words[0] for words in found if words[0].startswith("scripts/") and not (ROOT / words[0]).exists()] == []
    for name, *arguments in set(filter(None, map(our_call, found))):
        assert "--" not in arguments
        # The parser judges all that comes before this option, and then ends the program.
        asked = ["help"] if arguments[:1] == ["help"] else [*arguments, "--help"]
        done = subprocess.run([program(name), *asked], capture_output=True, text=True, timeout=60, check=False)
        assert done.returncode == 0, f"{name} {arguments}: {done.stderr}"


def shape(data, path=""):
    """The path of every key, with the kind of its value."""
    if isinstance(data, dict):
        return {found for key, value in data.items() for found in shape(value, f"{path}/{key}")}
    if isinstance(data, list):
        return {found for value in data for found in shape(value, f"{path}[]")}
    return set() if data is None else {(path, "number" if type(data) in (int, float) else type(data).__name__)}


def test_messages_and_exports_have_the_shapes_that_are_shown(gateway, plc, broker, subscriber, own):
    plc.set(0, 565, 1, 1, 2, 3, 32767)
    tags = [
        holding("supply_temp", 0, "int16", scale=0.1, unit="°F", compare=True),
        holding("running", 1, "bool"),
        holding("zones", 2, ecount=3),
        holding("pressure", 5, invalid=[32767]),
    ]
    alarms = [{"name": "Warm", "tag": "supply_temp", "above": 55, "severity": "high", "help": "Check the fans."}]
    profile = {"alarms": alarms, "device_type": 1018, "key_tags": ["supply_temp"]}
    gateway.add_device("chiller", plc.reach(), tags, profile, serial_number=23456, area="Utilities")
    for name in ("json", "json-ids", "opcua-json"):
        gateway.add_uplink(broker.port, name=name, format=name, topic_prefix=f"{name}/{{gateway}}")
    web = own(WebServer())
    gateway.site |= {"notify": [{"webhook": web.url}], "standby": {"partner": "other", "role": "primary"}}
    gateway.start()
    plans = [cli("check", gateway.folder / "profiles/profile-1.json", "--json"), gateway.cli("check", "--json")]

    def unseen():
        sources = {"webhook": [call.body for call in web.calls], "check": [json.loads(plan.stdout) for plan in plans]}
        for message in subscriber.messages():
            sources.setdefault(message.topic, []).extend([message.json] if message.payload else [])
        seen = [set().union(*map(shape, documents)) for documents in sources.values()]
        shown = {str(example): shape(parsed(example)) for example in examples("json") if not as_profile(example)}
        missing = {name: min((paths - real for real in seen), key=len) for name, paths in shown.items()}
        return {name: paths for name, paths in missing.items() if paths}

    try:
        wait_until(lambda: not unseen(), "a real message of each example's shape")
    except AssertionError:
        pytest.fail(f"these are neither parts of a profile, nor in any real message: {unseen()}")
    gateway.stop()
    exports = [[kind, *options] for kind in ("readings", "alarms") for options in ([], ["--excel"])]
    headers = [gateway.cli("export", *export).stdout.lstrip("\ufeff").splitlines()[0] for export in exports]
    for example in examples("csv"):
        if example.text.splitlines()[0] not in headers:
            (gateway.folder / "list.csv").write_text(example.text, encoding="utf-8")
            assert "; 0 rows left out" in cli("import", gateway.folder / "list.csv").stderr, example


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_a_file_and_a_heading(page):
    def leads_somewhere(link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in anchors(target))

    links = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    assert [link for link in links if not re.match(r"\w+:", link) and not leads_somewhere(link)] == []


def test_troubleshooting_quotes_messages_that_the_programs_have():
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / "src-tauri").glob("**/src/**/*.rs"))
    messages = re.sub(r"\{[^{}\"\n]*\}", "…", re.sub(r"\\\n\s*", "", "".join(sources)))
    quotes = re.findall("“(.*?)”", prose(ROOT / "docs/troubleshooting.md"))
    assert quotes and [quote for quote in quotes if quote not in messages] == []
