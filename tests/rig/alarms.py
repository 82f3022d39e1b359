"""A gateway's alarms, as a receiver on the broker sees them."""

from typing import Any

from .subscriber import Subscriber
from .wait import wait_until

Event = dict[str, Any]


class Alarms:
    def __init__(self, subscriber: Subscriber, device: str = "plc") -> None:
        self._subscriber = subscriber
        self._device = device

    def events(self, alarm: str | None = None) -> list[Event]:
        """In order of arrival. Delivery is at least once, so a repeat under the same id is dropped."""
        by_id: dict[int, Event] = {}
        for event in self._subscriber.json(f"{self._device}/alarm"):
            assert by_id.setdefault(event["id"], event) == event, "an id was used twice"
        return [event for event in by_id.values() if alarm in (None, event["alarm"])]

    def told(self, alarm: str) -> str:
        """Such as "raised unknown restored"."""
        return " ".join(event["event"] for event in self.events(alarm))

    def expect(self, alarm: str, told: str) -> Event:
        """Waits for exactly these events, and returns the last."""
        __tracebackhide__ = True
        wait_until(lambda: len(self.events(alarm)) >= len(told.split()), f"{alarm}: {told}")
        assert self.told(alarm) == told, f"{alarm}: {self.told(alarm)!r}, expected {told!r}"
        return self.events(alarm)[-1]

    def listed(self) -> dict[str, Event] | None:
        """The latest `active` message, by alarm."""
        lists = self._subscriber.json(f"{self._device}/active")
        return {item["alarm"]: item for item in lists[-1]["alarms"]} if lists else None

    def expect_listed(self, states: dict[str, str]) -> dict[str, Event]:
        __tracebackhide__ = True

        def is_so() -> bool:
            listed = self.listed()
            return listed is not None and {name: item["state"] for name, item in listed.items()} == states

        wait_until(is_so, f"the list {states}")
        return self.listed() or {}
