"""Sends each argument, a CIP request in hex, to the server on this namespace's loopback."""

import socket
import struct
import sys

with socket.create_connection(("127.0.0.1", 44818), 30) as server, server.makefile("rb") as replies:

    def exchange(command: int, session: int, body: bytes) -> tuple[int, bytes]:
        server.sendall(struct.pack("<HHI16x", command, len(body), session) + body)
        length, session = struct.unpack("<2xHI16x", replies.read(24))
        return session, replies.read(length)

    handle = exchange(0x65, 0, b"\1\0\0\0")[0]
    for request in map(bytes.fromhex, sys.argv[1:]):
        reply = exchange(0x6F, handle, struct.pack("<6xH4xHH", 2, 0xB2, len(request)) + request)[1]
        assert reply[18] == 0, reply.hex()
