"""A TCP link that can go wrong."""

import asyncio
import contextlib
import time

from . import loop
from .ports import HOST, ReservedPort

UP, DOWN = "up", "down"


class Proxy:
    """Passes connections from `port` to a loopback port. Up is towards that server, and down is back."""

    def __init__(self, target: int) -> None:
        self.target = target
        # Seconds added in each direction. It does not limit the rate.
        self.delay = 0.0
        self.connections = 0
        self.bytes_passed = {UP: 0, DOWN: 0}
        self.bytes_swallowed = 0
        self._reserved = ReservedPort()
        self.port = self._reserved.number
        self._swallowing: set[str] = set()
        self._server: asyncio.Server | None = None
        self._writers: set[asyncio.StreamWriter] = set()
        self._spoiled: set[asyncio.StreamWriter] = set()
        self.restore()

    def cut(self) -> None:
        """Ends every connection, and refuses new ones."""
        loop.run(self._cut())

    def swallow(self, up: bool = True, down: bool = True) -> None:
        """Connections stay open, and what is sent on them vanishes. With `up=False` only the answers do."""
        self._swallowing = {direction for direction, chosen in ((UP, up), (DOWN, down)) if chosen}

    def restore(self) -> None:
        """New connections work. One that lost bytes stays silent for good, since TCP never leaves a gap."""
        self._swallowing = set()
        if self._server is None:
            self._server = loop.run(asyncio.start_server(self._serve, HOST, self.port, reuse_address=True))

    def close(self) -> None:
        self.cut()
        self._reserved.close()

    async def _cut(self) -> None:
        if self._server is not None:
            self._server.close()
            self._server = None
        for writer in list(self._writers):
            writer.transport.abort()

    async def _serve(self, from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        self.connections += 1
        ends = {to_client}
        try:
            from_server, to_server = await asyncio.open_connection(HOST, self.target)
            ends.add(to_server)
            self._writers |= ends
            # A cut may have come while the server was being reached.
            if self._server is not None:
                await asyncio.gather(self._pass(from_client, to_server, UP), self._pass(from_server, to_client, DOWN))
        except OSError:
            pass
        finally:
            self._writers -= ends
            self._spoiled -= ends
            for end in ends:
                end.close()

    async def _pass(self, source: asyncio.StreamReader, sink: asyncio.StreamWriter, direction: str) -> None:
        in_transit: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()
        delivery = asyncio.create_task(self._deliver(in_transit, sink, direction))
        with contextlib.suppress(OSError):
            while data := await source.read(65536):
                in_transit.put_nowait((time.monotonic() + self.delay, data))
        in_transit.put_nowait((0, b""))
        await delivery

    async def _deliver(
        self, in_transit: asyncio.Queue[tuple[float, bytes]], sink: asyncio.StreamWriter, direction: str
    ) -> None:
        while True:
            due, data = await in_transit.get()
            await asyncio.sleep(due - time.monotonic())
            if direction in self._swallowing:
                self._spoiled.add(sink)
            if not data:
                break
            if sink in self._spoiled:
                self.bytes_swallowed += len(data)
            elif not sink.is_closing():
                sink.write(data)
                self.bytes_passed[direction] += len(data)
        # The other side must not hear of a hang-up through a link that passes nothing.
        if sink not in self._spoiled:
            sink.close()
