"""Fits the rig to floorwatch-cli.exe under Wine. scripts/check-windows loads it with `-p wine.plugin`."""

import os
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

from rig import Gateway, SerialDevice

# Above COM9, a port opens only by its name in the device namespace.
PORT = "COM42"


@pytest.fixture(autouse=True)
def as_on_windows(monkeypatch: pytest.MonkeyPatch) -> Iterator[None]:
    port = Path(os.environ["WINEPREFIX"]) / "dosdevices" / PORT.lower()

    def reach(device: SerialDevice, **link: Any) -> dict[str, Any]:
        port.unlink(missing_ok=True)
        port.symlink_to(device.path)
        # Wine reports that a pseudo-terminal takes no parity.
        return {"protocol": "modbus-rtu", "link": {"port": PORT, "parity": "none", **link}}

    def stop(gateway: Gateway) -> None:
        """Wine turns this signal into Ctrl-C."""
        code = gateway.process.stop(signal.SIGINT)
        assert code == 0, f"the gateway stopped with exit code {code}"

    monkeypatch.setattr(SerialDevice, "reach", reach)
    monkeypatch.setattr(Gateway, "stop", stop)
    yield
    port.unlink(missing_ok=True)
