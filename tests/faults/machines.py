"""pymodbus servers that number their reads."""

import logging
import time
from collections.abc import Callable
from typing import Any

from pymodbus.constants import ExcCodes

from rig import SerialDevice, TcpDevice, Unit, registers

from .cells import CELLS, REGISTERS, cell
from .record import Served

# It prints its latest frames whenever a client is gone before the answer.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class CountingUnit(Unit):
    def __init__(self, name: str, run: Callable[[], int]) -> None:
        super().__init__()
        self.name = name
        self.boot = 1
        self.served: list[Served] = []
        self._run = run

    def read(self, function: int, address: int, count: int) -> list[int] | list[bool] | ExcCodes:
        self.served.append(Served(time.time(), address, self.boot, self._run()))
        cells = (cell(self.name, len(self.served), place) for place in range(CELLS))
        return [word for value in cells for word in registers("uint64", value)][address : address + count]


class Machines:
    """The devices behind one socket or serial port, which start and stop together."""

    def __init__(self, server: TcpDevice | SerialDevice, names: list[str], run: Callable[[], int]) -> None:
        self.server = server
        self.units = {unit_id: CountingUnit(name, run) for unit_id, name in enumerate(names, 1)}
        server.units = dict(self.units)

    def reach(self, unit_id: int, **link: Any) -> dict[str, Any]:
        return self.server.reach(unit_id=unit_id, max_registers=CELLS * REGISTERS, **link)

    def hang(self) -> None:
        for unit in self.units.values():
            unit.silent = True

    def stop(self) -> None:
        self.server.stop()

    def boot(self) -> None:
        self.server.stop()
        for unit in self.units.values():
            unit.silent = False
            unit.boot += 1
        self.server.start()
