"""A data folder, and the real floorwatch-cli on it."""

import json
import os
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from .ports import HOST
from .process import Process

Table = dict[str, Any]

ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = {"floorwatch-cli": "FLOORWATCH_CLI", "floorwatch": "FLOORWATCH_APP"}


def program(name: str = "floorwatch-cli") -> Path:
    built = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "debug" / name
    path = Path(os.environ.get(PROGRAMS[name], built)).resolve()
    assert path.is_file(), f"{path} is missing: run `cargo build -p {name}`, or set {PROGRAMS[name]}"
    return path


def cli(*arguments: str | Path, code: int | None = 0, stdin: bytes = b"") -> subprocess.CompletedProcess[str]:
    """Runs a command to its end, and checks its exit code unless `code` is None."""
    done = subprocess.run([program(), *arguments], input=stdin, capture_output=True, timeout=120, check=False)
    output, errors = done.stdout.decode(), done.stderr.decode()
    assert code in (None, done.returncode), f"exit code {done.returncode}, expected {code}:\n{output}\n{errors}"
    return subprocess.CompletedProcess(done.args, done.returncode, output, errors)


def holding(name: str, addr: int, type: str = "uint16", **keys: Any) -> Table:
    """A tag at a wire address, read five times a second unless `keys` say otherwise."""
    return {"name": name, "table": "holding", "addr": addr, "type": type, "interval": 0.2, **keys}


class Gateway:
    """`site` and `profiles` are plain data to edit. They reach the folder at `save`, `start` and each command."""

    def __init__(self, folder: Path, name: str = "hmi") -> None:
        self.folder = folder
        self.site: Table = {"version": 1, "gateway": {"name": name, "site": "test"}}
        self.profiles: dict[str, Table] = {}
        self.expects_panics = False
        self._runs: list[Process] = []
        self._saved: dict[Path, str] = {}
        (folder / "profiles").mkdir(parents=True, exist_ok=True)

    @property
    def prefix(self) -> str:
        """The default topic prefix."""
        return "floorwatch/{site}/{name}".format(**self.site["gateway"])

    @property
    def process(self) -> Process:
        return self._runs[-1]

    def add_uplink(self, port: int, **keys: Any) -> Table:
        uplink = {"name": "plant", "brokers": [f"mqtt://{HOST}:{port}"], "batch_timeout": 0.2, **keys}
        self.site.setdefault("uplink", []).append(uplink)
        return uplink

    def add_device(
        self, name: str, reach: Table, tags: Sequence[Table], profile: Table | None = None, **keys: Any
    ) -> Table:
        """A device with a profile of its own. `reach` is a server's `reach()`; `profile` adds keys such as `alarms`."""
        file_name = f"profile-{len(self.profiles) + 1}"
        numbered = _with_ids(tags, iter(range(1, 65535)))
        stated = {"name": name, "protocol": reach["protocol"], "address_base": 0, "byte_order": "ABCD"}
        self.profiles[file_name] = {**stated, "tags": numbered, **(profile or {})}
        device = {"name": name, "profile": file_name, "link": reach["link"], **keys}
        self.site.setdefault("device", []).append(device)
        return device

    def profile_of(self, device: str) -> Table:
        return next(self.profiles[entry["profile"]] for entry in self.site["device"] if entry["name"] == device)

    def save(self) -> None:
        """Replaces, each in one step, the files whose data has changed. A file that the test wrote itself stays."""
        files = {self.folder / "profiles" / f"{name}.json": json.dumps(data) for name, data in self.profiles.items()}
        files[self.folder / "site.toml"] = tomli_w.dumps(self.site)
        for path, text in files.items():
            if self._saved.get(path) != text:
                draft = path.with_suffix(".draft")
                draft.write_text(text, encoding="utf-8")
                draft.replace(path)
                self._saved[path] = text

    def start(self, env: Mapping[str, str] | None = None, wrapper: Sequence[str] = ()) -> None:
        """Starts `run`, and does not wait for it."""
        self.save()
        command: list[str | Path] = [*wrapper, program(), "run", "--dir", self.folder]
        self._runs.append(Process(command, self.folder.with_name(f"{self.folder.name}.log"), env))

    def stop(self) -> None:
        code = self.process.stop()
        assert code == 0, f"the gateway stopped with exit code {code}"

    def kill(self) -> None:
        self.process.close()

    def log(self) -> str:
        """What the latest `run` has printed."""
        return self.process.log()

    def cli(self, *arguments: str | Path, code: int | None = 0) -> subprocess.CompletedProcess[str]:
        self.save()
        return cli(*arguments, "--dir", self.folder, code=code)

    def read(self, device: str, code: int | None = 0) -> Table:
        """The group that `read --json` prints."""
        group: Table = json.loads(self.cli("read", device, "--json", code=code).stdout)
        return group

    def close(self) -> None:
        for run in self._runs:
            run.close()
        if self._runs and not self.expects_panics:
            assert "panicked" not in self._runs[0].log(), self._runs[0].log()


def _with_ids(tags: Sequence[Table], free: Iterator[int]) -> list[Table]:
    """Numbers the tags that state no id, top-level tags first."""
    numbered = [{"id": next(free), **tag} for tag in tags]
    for tag in numbered:
        for key in ("calculated", "dependents"):
            if key in tag:
                tag[key] = _with_ids(tag[key], free)
    return numbered
