"""Records what a broker delivers."""

import json
import threading
import time
import uuid
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import paho.mqtt.client as mqtt

from .ports import HOST
from .wait import DEADLINE

Group = dict[str, Any]


@dataclass(frozen=True)
class Message:
    topic: str
    payload: bytes
    qos: int
    # Set only on what was already retained when the subscriber came.
    retained: bool
    # On the clock of time.time().
    arrived: float

    @cached_property
    def json(self) -> Any:
        return json.loads(self.payload)


class Subscriber:
    """Subscribed once it is made. Unless it is `mqtt5`, its session lasts, and it misses nothing while away."""

    def __init__(self, port: int, topics: str = "#", mqtt5: bool = False) -> None:
        self._messages: list[Message] = []
        subscribed = threading.Event()
        name = f"subscriber-{uuid.uuid4().hex[:12]}"
        self._client = mqtt.Client(name, protocol=mqtt.MQTTv5) if mqtt5 else mqtt.Client(name, clean_session=False)
        self._client.reconnect_delay_set(0.1, 0.5)

        def on_connect(client: Any, _data: None, flags: dict[str, int], *_: object) -> None:
            if not flags["session present"]:
                client.subscribe(topics, qos=1)

        def on_message(_client: Any, _data: None, got: Any) -> None:
            self._messages.append(Message(got.topic, got.payload, got.qos, bool(got.retain), time.time()))

        self._client.on_connect = on_connect
        self._client.on_message = on_message
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.connect(HOST, port)
        self._client.loop_start()
        assert subscribed.wait(DEADLINE), "the broker did not confirm the subscription"

    def messages(self, topic: str = "") -> list[Message]:
        """In order of arrival: those whose topic is `topic` or ends in those levels, such as "plc/alarm"."""
        ending = f"/{topic}" if topic else ""
        return [message for message in list(self._messages) if f"/{message.topic}".endswith(ending)]

    def json(self, topic: str) -> list[Any]:
        """The same, parsed, without the empty payloads that clear a retained message."""
        return [message.json for message in self.messages(topic) if message.payload]

    def groups(self, device: str) -> list[Group]:
        """A device's groups in the `json` format, in order of arrival, repeats included."""
        return [group for batch in self.json("data") for group in batch["groups"] if group["device"] == device]

    def readings(self, device: str, tag: str) -> list[Any]:
        """Each report of a tag once, in order of `seq`: its value, or the name of its bad quality."""
        return [reading for _, reading in self._reports(device, tag)]

    def values(self, device: str, tag: str) -> list[Any]:
        return [reading for kind, reading in self._reports(device, tag) if kind == "values"]

    def errors(self, device: str, tag: str) -> list[str]:
        return [reading for kind, reading in self._reports(device, tag) if kind == "errors"]

    def latest(self, device: str, tag: str) -> Any:
        """The last of `readings`, or None."""
        return next(reversed(self.readings(device, tag)), None)

    def _reports(self, device: str, tag: str) -> list[tuple[str, Any]]:
        by_seq = {
            group["seq"]: (kind, group[kind][tag])
            for group in self.groups(device)
            for kind in ("values", "errors")
            if tag in group.get(kind, ())
        }
        return [by_seq[seq] for seq in sorted(by_seq)]

    def publish(self, topic: str, payload: bytes | str, retain: bool = False) -> None:
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(DEADLINE)

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
