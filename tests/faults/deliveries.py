"""What a subscriber got, and the checks that need no other witness than the devices."""

import json
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from rig import Message

from .cells import read_number, reads_of
from .record import Json, Served
from .verdict import Verdict


def groups_in(messages: Iterable[Message]) -> list[Json]:
    """In order of arrival, repeats included. Each has its batch's `epoch`."""
    batches = (json.loads(one.payload, parse_float=Decimal) for one in messages if one.topic.endswith("/data"))
    return [{**group, "epoch": batch["epoch"]} for batch in batches for group in batch["groups"]]


def events_in(messages: Iterable[Message]) -> list[Json]:
    return [json.loads(one.payload, parse_float=Decimal) for one in messages if one.topic.endswith("/alarm")]


def read_of(group: Json) -> int:
    """The number of the read that it reports, or 0 if it has no good `cell0`."""
    return read_number(group["values"].get("cell0", 0))


def has_read_after(messages: Sequence[Message], read: int) -> bool:
    """Whether the latest of one device's data messages go beyond that read."""
    return any(read_of(group) > read for group in groups_in(messages[-3:]))


def check_deliveries(
    groups: list[Json], events: list[Json], served: Mapping[str, list[Served]], verdict: Verdict
) -> None:
    """Every value was served. An epoch and a number name one thing, and a read has one name."""
    named: dict[tuple[str | int, ...], Json] = {}
    names: dict[tuple[str, int], tuple[str, int]] = {}
    for event in events:
        if (first := named.setdefault((event["epoch"], event["id"]), event)) != event:
            verdict.fail("number used twice", f"{first}, and then {event}")
    for group in groups:
        device, name = group["device"], (group["epoch"], group["seq"])
        if (first := named.setdefault((device, *name), group)) != group:
            verdict.fail("number used twice", f"{first}, and then {group}")
        if (read := read_of(group)) and names.setdefault((device, read), name) != name:
            verdict.fail("not as committed", f"read {read} of {device} came as {names[device, read]} and as {name}")
        for tag in group["values"].keys() - {"$link"}:
            verdict.checked["values checked"] += 1
            reads = reads_of(device, tag, group["values"][tag])
            if not reads or not 0 < min(reads) <= max(reads) <= len(served[device]):
                verdict.fail("wrong value", f"{device} seq {group['seq']}: {tag} is {group['values'][tag]}")
