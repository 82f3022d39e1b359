"""Port numbers that stay ours while a server is down, however many tests run at once."""

import socket

HOST = "127.0.0.1"


class ReservedPort:
    """Bound but not listening: it refuses connections until a server with SO_REUSEADDR listens on the same number."""

    def __init__(self) -> None:
        self._socket = socket.socket()
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._socket.bind((HOST, 0))
        self.number: int = self._socket.getsockname()[1]

    def is_listened_on(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.number)) == 0

    def close(self) -> None:
        self._socket.close()
