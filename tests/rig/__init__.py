"""The real programs, and servers that others wrote, on loopback. Fixtures are in conftest.py."""

from .broker import Broker
from .gateway import Gateway, cli, holding, program
from .modbus import CountingDevice, ModbusServer, SerialDevice, TcpDevice, Unit, registers
from .ports import HOST, ReservedPort
from .process import Process, children
from .proxy import Proxy
from .subscriber import Message, Subscriber
from .wait import stays, wait_until

__all__ = [
    "HOST",
    "Broker",
    "CountingDevice",
    "Gateway",
    "Message",
    "ModbusServer",
    "Process",
    "Proxy",
    "ReservedPort",
    "SerialDevice",
    "Subscriber",
    "TcpDevice",
    "Unit",
    "children",
    "cli",
    "holding",
    "program",
    "registers",
    "stays",
    "wait_until",
]
