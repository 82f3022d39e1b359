"""A network of its own, whose name server answers for one name and lets every other hang."""

import os
import socket
import struct
import sys
from pathlib import Path

from .modbus import TcpDevice
from .ports import HOST
from .process import Process

IN_HOSTS_FILE = "listed-plc"
IN_DNS = "served-plc"
DOMAIN = "plant.test"
VALUE = 725
TYPE_A = b"\0\1"
FILES = {
    # A look-up that gets no answer takes minutes, which is longer than any test waits.
    "resolv.conf": f"nameserver {HOST}\nsearch {DOMAIN}\noptions timeout:30 attempts:5\n",
    "hosts": f"{HOST} localhost {IN_HOSTS_FILE}\n",
    "nsswitch.conf": "hosts: files dns\n",
}


class HangingNames:
    """A Modbus device listens on `port` at both names. Run a program in there by putting `wrapper` before it."""

    def __init__(self, folder: Path) -> None:
        for name, text in FILES.items():
            (folder / name).write_text(text)
        mounts = "".join(f'mount --bind "$0/{name}" /etc/{name} && ' for name in FILES)
        isolated = ["unshare", "--map-root-user", "--net", "--mount", "sh", "-c"]
        script = f'ip link set lo up && {mounts}exec "$@"'
        serve = [sys.executable, "-c", "import rig.names; rig.names.serve()"]
        env = {"PATH": f"{os.environ['PATH']}:/usr/sbin:/sbin", "PYTHONPATH": str(Path(__file__).parents[1])}
        self._process = Process([*isolated, script, folder, *serve], folder / "names.log", env)
        self._process.wait_for_log(" is the port")
        self.port = int(self._process.log().split(" is the port")[0].split()[-1])
        self.wrapper = ["nsenter", f"--target={self._process.pid}", "--user", "--net", "--mount"]
        self.wrapper.append("--preserve-credentials")

    def close(self) -> None:
        self._process.close()


def serve() -> None:
    plc = TcpDevice()
    plc.set(0, VALUE)
    server = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    server.bind((HOST, 53))
    print(plc.reach()["link"]["port"], "is the port", flush=True)
    name = b"".join(bytes([len(label)]) + label.encode() for label in [IN_DNS, *DOMAIN.split("."), ""])
    address = struct.pack("!HHHIH", 0xC00C, 1, 1, 0, 4) + socket.inet_aton(HOST)
    while True:
        query, asker = server.recvfrom(512)
        question = query[12 : 12 + len(name) + 4]
        if question.startswith(name):
            records = [address] if question[-4:-2] == TYPE_A else []
            header = query[:2] + struct.pack("!5H", 0x8180, 1, len(records), 0, 0)
            server.sendto(b"".join([header, question, *records]), asker)
