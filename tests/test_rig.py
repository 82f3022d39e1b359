"""The rig's own promises, on which the tests of lost readings rest."""

import socket
import time

import pytest
from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

from rig import HOST, Proxy, SerialDevice, Subscriber, TcpDevice, registers, wait_until

READ_COUNT = bytes.fromhex("0001 0000 0006 01 03 0000 0002")


def test_a_subscriber_misses_nothing_across_a_restart_with_new_settings(own, broker, subscriber):
    for number in range(3):
        broker.restart()
        own(Subscriber(broker.port, "none")).publish("a/b", str(number))
    broker.restart(listener=f"password_file {broker.password_file({'hmi': 'secret'})}")
    wait_until(lambda: set(subscriber.json("b")) == {0, 1, 2}, "all three messages")
    with socket.create_connection((HOST, broker.port)) as anonymous:
        anonymous.sendall(b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x3c\x00\x01a")
        assert anonymous.recv(4) == b"\x20\x02\x00\x05"


def test_the_proxy_delays_swallows_and_cuts(own, counter):
    proxy = own(Proxy(counter.port))
    link = own(socket.create_connection((HOST, proxy.port), timeout=30))
    proxy.delay, asked = 0.1, time.monotonic()
    link.sendall(READ_COUNT)
    assert link.recv(99)[-1] == 1 and time.monotonic() - asked >= 0.2

    proxy.swallow(up=False)
    link.sendall(READ_COUNT)
    wait_until(lambda: proxy.bytes_swallowed == 13, "the answer vanishes")
    assert counter.count == 2

    proxy.cut()
    assert link.recv(99) == b""
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((HOST, proxy.port))

    proxy.restore()
    link = own(socket.create_connection((HOST, proxy.port), timeout=30))
    link.sendall(READ_COUNT)
    assert link.recv(99)[-1] == 3


@pytest.mark.parametrize("transport", ["tcp", "rtu-over-tcp", "serial"])
def test_a_device_keeps_its_registers_and_its_address_across_a_restart(own, tmp_path, transport):
    rtu = transport != "tcp"
    device = own(SerialDevice(tmp_path / "adapter") if transport == "serial" else TcpDevice(rtu=rtu))
    device.set(7, *registers("uint32", 0x01020304, "DCBA"))
    for _ in range(2):
        if transport == "serial":
            client = ModbusSerialClient(str(device.path))
        else:
            client = ModbusTcpClient(HOST, port=device.port, framer=FramerType.RTU if rtu else FramerType.SOCKET)
        with client:
            assert client.read_holding_registers(7, count=2).registers == [0x0403, 0x0201]
        device.stop()
        device.start()
    assert [request[:4] for request in device.requests] == [(1, 3, 7, 2)] * 2
