"""What a run leaves to be checked. It has three witnesses: the devices, the database and a subscriber."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

Json = dict[str, Any]


class Served(NamedTuple):
    """One read that a device answered."""

    # On the true clock.
    at: float
    address: int
    # How often the device, and the gateway, had been started.
    boot: int
    run: int


class GroupId(NamedTuple):
    device: str
    # Its place in `Record.epochs`.
    epoch: int
    seq: int


class Stored(NamedTuple):
    """A group in the database's log."""

    ts_ms: int
    readings: int
    urgent: bool


class Release(NamedTuple):
    """The groups that an uplink gave up between two looks, and how many stored values it counted as dropped then."""

    groups: list[GroupId]
    counted: int


@dataclass
class Uplink:
    # Its buffer is small enough to overflow.
    may_drop: bool
    releases: list[Release] = field(default_factory=list)
    # The alarm events up to this id are no longer waiting.
    released_event: int = 0
    dropped_events: int = 0
    # What the subscriber got, in order of arrival, repeats included. Each group has its batch's `epoch`.
    groups: list[Json] = field(default_factory=list)
    events: list[Json] = field(default_factory=list)


@dataclass
class Record:
    # By device. Read n is at index n - 1.
    served: dict[str, list[Served]] = field(default_factory=dict)
    # Devices whose every answer arrives. For the others a read may be lost on the wire.
    reliable: set[str] = field(default_factory=set)
    # From when, on the true clock, the gateway's was how many seconds ahead.
    clock: list[tuple[float, int]] = field(default_factory=lambda: [(0.0, 0)])
    # Oldest first.
    epochs: list[str] = field(default_factory=list)
    stored: dict[GroupId, Stored] = field(default_factory=dict)
    # Groups that may have been committed and deleted between two looks.
    unseen: set[GroupId] = field(default_factory=set)
    # Values that the gateway counted as read but never stored.
    never_stored: int = 0
    journal: dict[int, Json] = field(default_factory=dict)
    uplinks: dict[str, Uplink] = field(default_factory=dict)
    # What was already seen to be wrong during the run.
    mishaps: list[str] = field(default_factory=list)
