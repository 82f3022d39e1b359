"""What `run` tells systemd, over the socket that it names."""

import os
import signal
import socket
import tempfile

import pytest

from rig import holding, wait_until
from rig.wait import DEADLINE


class Manager:
    def __init__(self):
        # A test's folder may be too long for a socket's path.
        self.folder = tempfile.TemporaryDirectory(dir="/tmp")
        path = f"{self.folder.name}/notify"
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(path)
        self.socket.settimeout(DEADLINE)
        self.env = {"NOTIFY_SOCKET": path, "WATCHDOG_USEC": "400000"}

    def next(self):
        return self.socket.recv(4096).decode().splitlines()

    def close(self):
        self.socket.close()
        self.folder.cleanup()


def test_it_reports_ready_then_feeds_the_watchdog_even_with_a_machine_down(gateway, plc, own):
    gateway.add_device("plc", plc.reach(), [holding("temp", 0)])
    systemd = own(Manager())
    gateway.start(systemd.env)
    assert systemd.next() == ["READY=1"]
    assert (gateway.folder / "floorwatch.db").exists()
    wait_until(lambda: systemd.next() == ["WATCHDOG=1", "STATUS=1 of 1 machine up, 0 alarms active"], "a status")
    plc.stop()
    wait_until(lambda: systemd.next()[1].startswith("STATUS=0 of 1 machine up"), "a sign of life with the link down")
    os.kill(gateway.process.pid, signal.SIGTERM)
    wait_until(lambda: "STOPPING=1" in systemd.next(), "word of the stop")
    assert gateway.process.wait() == 0


def test_a_gateway_that_cannot_start_never_reports_ready(gateway, own):
    del gateway.site["gateway"]
    systemd = own(Manager())
    gateway.start(systemd.env)
    assert gateway.process.wait() == 2
    systemd.socket.setblocking(False)
    with pytest.raises(BlockingIOError):
        systemd.next()
