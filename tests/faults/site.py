"""The configuration, and the edits that are made to it while the gateway runs."""

import random
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rig import Gateway

from .cells import ALARM, CELLS, REGISTERS, tag

# Buffers in megabytes. A few seconds of outage overflow the small one.
BUFFERS = {"roomy": 1024, "tight": 0.03}
BROKEN_END = "\n[[device"

Undo = Callable[[], object]


class Site:
    """The files lie outside the data folder, which links to them, so that they can be edited while its disk is full."""

    def __init__(self, folder: Path, data_folder: Path) -> None:
        self._files = Gateway(folder)
        self._site_file = folder / "site.toml"
        for name in ("site.toml", "profiles"):
            (data_folder / name).symlink_to(folder / name)
        # While it is so, the gateway rightly refuses to start.
        self.is_unreadable = False
        # What a half-saved file lacks.
        self._unsaved: dict[str, list[dict[str, Any]]] = {}

    def add_device(self, name: str, reach: dict[str, Any]) -> None:
        self._files.add_device(name, reach, [], {"alarms": [ALARM]})
        self._files.profile_of(name)["tags"] = _tags(random.Random(name))

    def add_uplink(self, name: str, port: int, **keys: Any) -> None:
        quick = {"status_interval": 1, "delivery_timeout": 2}
        self._files.add_uplink(port, name=name, topic_prefix=name, buffer_mb=BUFFERS[name], **quick, **keys)

    def save(self) -> None:
        self._files.save()

    def edit(self, chance: random.Random) -> Undo:
        """A valid edit. Only the disabling of a device has anything to undo."""
        device, uplink = chance.choice(self._files.site["device"]), chance.choice(self._files.site["uplink"])
        match chance.choice(["tags", "tags", "uplink", "rename", "swap", "refresh", "disable"]):
            case "tags":
                self._files.profile_of(device["name"])["tags"] = _tags(chance)
            case "uplink":
                uplink |= {"batch_timeout": chance.randint(10, 150) / 100, "batch_bytes": chance.randint(2000, 9000)}
            case "rename":
                uplink["name"] = f"{uplink['topic_prefix']}-{chance.getrandbits(16)}"
            case "swap":
                first, second = self._files.site["uplink"]
                first["name"], second["name"] = second["name"], first["name"]
            case "refresh":
                self._files.site["gateway"]["full_refresh"] = chance.randint(60, 3600)
            case "disable":
                return self._set(device, "enabled", False)
        self.save()
        return lambda: None

    def spoil(self, chance: random.Random) -> Undo:
        device = chance.choice(self._files.site["device"])
        match chance.choice(["type", "key", "syntax"]):
            case "type":
                return self._set(self._files.profile_of(device["name"])["tags"][0], "type", "unit64")
            case "key":
                return self._set(device, "porfile", "press")
        whole = self._site_file.read_text()
        self._site_file.write_text(whole + BROKEN_END)
        self.is_unreadable = True

        def finish_saving() -> None:
            self._site_file.write_text(whole)
            self.is_unreadable = False

        return finish_saving

    @property
    def missing_uplinks(self) -> int:
        return len(self._unsaved.get("uplink", ()))

    def save_half(self, chance: random.Random, spare_uplinks: bool) -> None:
        """The file is valid, and lacks its last uplinks, its last devices, or both."""
        site = self._files.site
        for key in ["device"] if spare_uplinks else chance.choice([["uplink"], ["device"], ["uplink", "device"]]):
            kept = chance.randrange(len(site[key]))
            site[key], self._unsaved[key] = site[key][:kept], site[key][kept:]
        self.save()

    def save_rest(self) -> None:
        while self._unsaved:
            key, rest = self._unsaved.popitem()
            self._files.site[key] += rest
        self.save()

    def _set(self, table: dict[str, Any], key: str, value: object) -> Undo:
        before = dict(table)
        table[key] = value
        self.save()

        def undo() -> None:
            table.clear()
            table.update(before)
            self.save()

        return undo


def _tags(chance: random.Random) -> list[dict[str, Any]]:
    """The same cells each time, under other names, ids, scales and positions."""
    singles = chance.randint(2, 5)
    tags = [tag(place, chance.choice([None, 0.5, 10])) for place in range(1, singles)]
    tags[0]["do_not_batch"] = chance.random() < 0.1
    tags += [tag(0), tag(singles, ecount=(CELLS - singles) * REGISTERS)]
    return chance.sample(tags, len(tags))
