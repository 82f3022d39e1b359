"""Data folders that earlier versions wrote, a folder each. None is ever changed or removed; see docs/backup.md."""

import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

HOME = Path(__file__).parent
PIN = "2468"


@dataclass(frozen=True)
class Stored:
    path: Path

    @property
    def made_s(self) -> int:
        return int(json.loads((self.path / "about.json").read_text())["made_s"])

    def copy_to(self, folder: Path, machine_port: int, broker_port: int, webhook: str) -> Path:
        """The ports that it was made with may be anyone's by now, so the copy is led to the test's own."""
        shutil.copytree(self.path / "data", folder)
        site = (folder / "site.toml").read_text(encoding="utf-8")
        site, machines = re.subn(r"port = \d+", f"port = {machine_port}", site)
        site, brokers = re.subn(r"(mqtt://127\.0\.0\.1):\d+", rf"\1:{broker_port}", site)
        assert (machines, brokers) == (1, 1)
        (folder / "site.toml").write_text(site, encoding="utf-8")
        (folder / "secrets/hook.secret").write_text(webhook)
        for secret in (folder / "secrets").iterdir():
            secret.chmod(0o600)
        return folder


ALL = [Stored(about.parent) for about in sorted(HOME.glob("*/about.json"))]
