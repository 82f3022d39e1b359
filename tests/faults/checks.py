"""Judges a record. It does no I/O, so it is tested with doctored ones."""

from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterator
from itertools import pairwise
from typing import TypeVar

from .cells import ALARM, HALF_PERIOD, is_high, reads_of
from .record import GroupId, Json, Record, Uplink
from .verdict import Verdict

K = TypeVar("K", bound=Hashable)

# The response timeout of the devices on TCP, in seconds.
TIMEOUT = 1
# A reading's time may be this far outside the reads before and after it. Every step of the clock is larger.
TIME_SLACK = 5
JOURNAL_KEYS = ("epoch", "ts_ms", "device", "alarm", "event", "state", "occurrence")


def judge(record: Record) -> Verdict:
    return _Judge(record).judge()


class _Judge:
    def __init__(self, record: Record) -> None:
        self.record = record
        self.verdict = Verdict()
        self.checked, self.fail = self.verdict.checked, self.verdict.fail
        # What arrived on any uplink.
        self.groups: dict[GroupId, Json] = {}
        self.events: dict[int, Json] = {}
        # Of the groups with a good `cell0`.
        self.reads: dict[GroupId, int] = {}

    def judge(self) -> Verdict:
        for mishap in self.record.mishaps:
            self.fail("mishap", mishap)
        self.checked["reads served"] = sum(map(len, self.record.served.values()))
        self.checked["groups committed"] = len(self.record.stored)
        self.checked["groups deleted before they could be seen"] = len(self.record.unseen)
        self.checked["alarm events committed"] = len(self.record.journal)
        for name, uplink in self.record.uplinks.items():
            self.check_groups(name, uplink)
            self.check_events(name, uplink)
        self.check_values()
        self.check_gaps()
        for device in self.record.served:
            self.check_edges(device)
        for device in sorted(self.record.reliable):
            self.check_skips(device)
        return self.verdict

    def group_id(self, group: Json) -> GroupId:
        epochs = self.record.epochs
        return GroupId(group["device"], epochs.index(group["epoch"]) if group["epoch"] in epochs else -1, group["seq"])

    def first_arrivals(
        self, name: str, messages: list[Json], key: Callable[[Json], K], known: dict[K, Json]
    ) -> dict[K, Json]:
        """A repeat, on this uplink or another, must be identical."""
        firsts: dict[K, Json] = {}
        for message in messages:
            firsts.setdefault(key(message), message)
            if known.setdefault(key(message), message) != message:
                self.fail("number used twice", f"{name}: {known[key(message)]}, and then {message}")
        self.checked[f"{name}: identical repeats"] += len(messages) - len(firsts)
        return firsts

    def check_groups(self, name: str, uplink: Uplink) -> None:
        stored = self.record.stored
        got = self.first_arrivals(name, uplink.groups, self.group_id, self.groups)
        last: dict[tuple[str, bool], GroupId] = {}
        for key, group in got.items():
            if key in self.record.unseen:
                continue
            found = (group["ts_ms"], len(group["values"]) + len(group.get("errors", ())))
            if key not in stored or stored[key][:2] != found:
                self.fail("not as committed", f"{name}: {group} is {stored.get(key, 'not')} in the database")
                continue
            lane = (key.device, stored[key].urgent)
            if key < last.get(lane, key):
                self.fail("out of order", f"{name}: {key.device} seq {key.seq} came after seq {last[lane].seq}")
            last[lane] = key
        self.checked[f"{name}: groups delivered"] = len(got)
        released = {key for release in uplink.releases for key in release.groups}
        self.checked[f"{name}: groups still queued at the end"] = len(stored.keys() - released - got.keys())
        # A count excuses only what went in the same commits, so a generous one cannot hide a silent loss elsewhere.
        for release in uplink.releases:
            missing = [key for key in release.groups if key not in got]
            values = sum(stored[key].readings for key in missing)
            self.checked[f"{name}: committed values not delivered"] += values
            self.checked[f"{name}: committed values counted as dropped"] += release.counted
            if missing and (values > release.counted or not uplink.may_drop):
                detail = (
                    f"{values} values from {missing[0].device} seq {missing[0].seq} on, with {release.counted} counted"
                )
                self.fail("values lost", f"{name}: {detail}")

    def check_events(self, name: str, uplink: Uplink) -> None:
        journal = self.record.journal
        got = self.first_arrivals(name, uplink.events, lambda event: int(event["id"]), self.events)
        last_id: dict[str, int] = {}
        for number, event in got.items():
            row = journal.get(number, {})
            value = None if event["value"] is None else str(event["value"])
            if any(row.get(key) != event[key] for key in JOURNAL_KEYS) or row["value"] != value:
                self.fail("not as committed", f"{name}: {event} is {row or 'not'} in the journal")
            if number < last_id.get(event["device"], 0):
                self.fail("out of order", f"{name}: event {number} came after event {last_id[event['device']]}")
            last_id[event["device"]] = number
        missing = [number for number in journal if number <= uplink.released_event and number not in got]
        self.checked[f"{name}: alarm events delivered"] = len(got)
        self.checked[f"{name}: alarm events not delivered"] = len(missing)
        self.checked[f"{name}: alarm events counted as dropped"] = uplink.dropped_events
        if len(missing) > (uplink.dropped_events if uplink.may_drop else 0):
            detail = f"{len(missing)} events from id {missing[0]} on, with {uplink.dropped_events} counted"
            self.fail("alarm events lost", f"{name}: {detail}")

    def check_values(self) -> None:
        """Each is what the device served, at about that time, and newer than the one before it."""
        last_read: dict[tuple[str, str], int] = {}
        for key, group in sorted(self.groups.items()):
            for tag, value in group["values"].items():
                if tag == "$link":
                    continue
                reads = reads_of(key.device, tag, value)
                what = f"{key.device} seq {key.seq}: {tag}"
                self.checked["values checked"] += len(value) if isinstance(value, list) else 1
                if not reads or not 0 < min(reads) <= max(reads) <= len(self.record.served[key.device]):
                    self.fail("wrong value", f"{what} is {value}, which the device never served")
                    continue
                if min(reads) <= last_read.get((key.device, tag), 0):
                    self.fail("wrong value", f"{what} is of read {min(reads)}, which is no newer than the last")
                elif not self.is_timely(key.device, reads[0], group["ts_ms"]):
                    self.fail("wrong time", f"{what} is of read {reads[0]}, which was not at {group['ts_ms']}")
                last_read[key.device, tag] = max(reads)
                if tag == ALARM["tag"]:
                    self.reads[key] = reads[0]

    def is_timely(self, device: str, read: int, ts_ms: int) -> bool:
        served, clock = self.record.served[device], self.record.clock
        earliest = served[max(read - 2, 0)].at - TIME_SLACK
        latest = served[min(read, len(served) - 1)].at + TIME_SLACK
        first, last = (bisect_right(clock, at, key=lambda step: step[0]) for at in (earliest, latest))
        return any(earliest <= ts_ms / 1000 - offset <= latest for _, offset in clock[max(first - 1, 0) : last])

    def check_gaps(self) -> None:
        """A number that was never committed was a group of at least one value, which must have been counted."""
        known = sorted(self.record.stored.keys() | self.record.unseen)
        starts = [GroupId(device, 0, 0) for device in self.record.served]
        # A new epoch may start at any number.
        steps = pairwise(sorted(starts + known))
        gaps = sum(after.seq - before.seq - 1 for before, after in steps if before[:2] == after[:2])
        self.checked["groups read but never stored"] = gaps
        self.checked["values counted as never stored"] = self.record.never_stored
        if gaps > self.record.never_stored:
            self.fail("values lost", f"{gaps} groups were never stored, with {self.record.never_stored} values counted")

    def check_edges(self, device: str) -> None:
        """The journal tells the story that the readings do."""
        served = self.record.served[device]
        edges: list[int] = []
        for row in self.record.journal.values():
            if (row["device"], row["alarm"]) != (device, ALARM["name"]) or row["event"] not in ("raised", "cleared"):
                continue
            self.checked["alarm edges checked"] += 1
            raised, what = row["event"] == "raised", f"{device}: event {row['id']}, {row['event']},"
            (read,) = reads_of(device, "cell0", int(row["value"] or 0)) or [0]
            if not 0 < read <= len(served) or is_high(read) != raised:
                self.fail("false alarm edge", f"{what} has the value {row['value']}")
            elif raised == (bool(edges) and is_high(edges[-1])) or read <= max(edges[-1:], default=0):
                self.fail("alarm edge repeated", f"{what} of read {read} follows the edge of read {edges[-1:]}")
            else:
                edges.append(read)
        for key, read in self.reads.items():
            after = bisect_right(edges, read)
            if key.device != device or is_high(read) == (after > 0 and is_high(edges[after - 1])):
                continue
            # A kill can come between the commit of a reading and that of its edge. No later edge is then stored.
            run, later = served[read - 1].run, edges[after] if after < len(edges) else len(served)
            is_last = run == served[-1].run and len(served) - read < HALF_PERIOD
            if served[later - 1].run == run and (after < len(edges) or not is_last):
                self.fail("alarm edge missed", f"{device}: the journal does not agree with read {read}")
            self.checked["readings whose alarm edge a kill overtook"] += 1

    def check_skips(self, device: str) -> None:
        """Between two readings of an unbroken run, the device served no other."""
        served = self.record.served[device]
        for stretch in self.unbroken_stretches(device):
            for before, after in pairwise(stretch):
                first, last = served[before - 1], served[after - 1]
                if first.boot != last.boot or last.at - first.at >= TIMEOUT:
                    continue
                self.checked["readings that directly follow the one before"] += 1
                if any(between.address == 0 for between in served[before : after - 1]):
                    self.fail("values lost", f"{device}: read {after} follows read {before}, with no fault between")

    def unbroken_stretches(self, device: str) -> Iterator[list[int]]:
        """A stretch ends at a gap in `seq`, a bad quality, or word of the link."""
        stretch: list[int] = []
        for key in sorted(key for key in self.groups if key.device == device):
            group = self.groups[key]
            if key._replace(seq=key.seq - 1) not in self.groups or "errors" in group or "$link" in group["values"]:
                yield stretch
                stretch = []
            if key in self.reads:
                stretch.append(self.reads[key])
        yield stretch
