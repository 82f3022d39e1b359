"""Decodes Floorwatch's `packed` format (see packed.md). Needs `pip install zstandard`.

python decode_packed.py < payload
"""

import io
import json
import struct
import sys
from dataclasses import dataclass
from typing import Any

import zstandard

MAX_UNPACKED = 64 << 20
BOOL, TEXT, INTEGER, SCALED, FLOAT_BITS, DOUBLE_BITS, DECIMAL = 0, 1, 2, 4, 6, 7, 8
QUALITIES = ["good", "timeout", "no_such_address", "device_error", "invalid_value", "type_mismatch", "link_down"]


class Reader:
    def __init__(self, data: bytes) -> None:
        self.stream = io.BytesIO(data)
        self.unpacked = 0

    def take(self, length: int) -> bytes:
        data = self.stream.read(min(length, MAX_UNPACKED))
        if len(data) < length:
            raise ValueError("the payload is cut short")
        return data

    def uint(self) -> int:
        value = 0
        for shift in range(0, 64, 7):
            byte = self.take(1)[0]
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                return value
        raise ValueError("a number is longer than 64 bits")

    def sint(self) -> int:
        value = self.uint()
        return (value >> 1) ^ -(value & 1)

    def step(self, previous: int) -> int:
        return (previous + self.sint()) % 2**64

    def sized(self) -> bytes:
        return self.take(self.uint())

    def section(self) -> "Reader":
        frame = self.sized()
        size = zstandard.frame_content_size(frame)
        self.unpacked += size
        if size < 0 or self.unpacked > MAX_UNPACKED:
            raise ValueError("the payload is too large")
        return Reader(zstandard.decompress(frame))


def signed(word: int) -> int:
    return word - 2**64 if word >= 2**63 else word


def shortest_float(bits: bytes) -> float:
    """The 32-bit float in as few digits as name it: 23.45, not 23.450000762939453."""
    exact: float = struct.unpack("<f", bits)[0]
    tries = (float(f"{exact:.{digits}g}") for digits in range(1, 10))
    return next(short for short in tries if abs(short) < 3.40282356e38 and struct.pack("<f", short) == bits)


@dataclass
class Tag:
    name: str
    elements: int
    kind: int
    places: int
    multiplier: int
    addend: int
    words: list[int]

    @classmethod
    def read(cls, name: str, table: Reader) -> "Tag":
        elements, kind = table.uint(), table.uint()
        places = table.uint() if kind & ~1 in (SCALED, DECIMAL) else 0
        multiplier, addend = (table.sint(), table.sint()) if kind & ~1 == SCALED else (1, 0)
        if kind > 9 or places > 18 or elements > 65535:
            raise ValueError(f"tag {name} is damaged")
        return cls(name, elements, kind, places, multiplier, addend, [])

    def value(self, block: Reader) -> object:
        if self.kind == TEXT:
            return block.sized().decode()
        self.words = [block.step(word) for word in self.words or [0] * max(self.elements, 1)]
        return [self.number(word) for word in self.words] if self.elements else self.number(self.words[0])

    def number(self, word: int) -> object:
        if self.kind == BOOL:
            return word != 0
        if self.kind == FLOAT_BITS:
            return shortest_float(word.to_bytes(8, "little")[:4])
        if self.kind == DOUBLE_BITS:
            return struct.unpack("<d", word.to_bytes(8, "little"))[0]
        if self.kind >= DECIMAL:
            return signed(word) / 10**self.places
        units = (signed(word) if self.kind & 1 else word) * self.multiplier + self.addend
        return units / 10**self.places if self.places else units


def quality_name(code: int) -> str:
    return QUALITIES[code] if code < len(QUALITIES) else "too_large" if code == 8 else "uncertain"


def decode(payload: bytes) -> dict[str, Any]:
    """The message as the `json` format has it. Raises ValueError or zstandard.ZstdError."""
    message = Reader(payload)
    if message.take(2) != b"\xf8\x01":
        raise ValueError("not version 1 of the packed format")
    table = message.section()
    gateway, epoch, device = (table.sized().decode() for _ in range(3))
    total, part, parts, tag_count = (table.uint() for _ in range(4))
    names, name = [], b""
    for _ in range(tag_count):
        name = name[: table.uint()] + table.sized()
        names.append(name.decode())
    tags = [Tag.read(name, table) for name in names]

    groups: list[dict[str, Any]] = []
    seq = ts_ms = 0
    while len(groups) < total:
        block = message.section()
        count = block.uint()
        rows: list[dict[str, Any]] = [{"device": device, "seq": (seq := block.step(seq))} for _ in range(count)]
        for row in rows:
            ts_ms = block.step(ts_ms)
            row |= {"ts_ms": signed(ts_ms)} | ({"part": part, "parts": parts} if parts else {}) | {"values": {}}
        present = block.take((tag_count * count + 7) // 8)
        places = [at for at in range(tag_count * count) if present[at // 8] >> (at % 8) & 1]
        for at, quality in zip(places, block.take(len(places)), strict=True):
            tag, row = tags[at // count], rows[at % count]
            if quality == 0:
                row["values"][tag.name] = tag.value(block)
            else:
                row.setdefault("errors", {})[tag.name] = quality_name(quality)
        groups += rows
    return {"gateway": gateway, "epoch": epoch, "groups": groups}


if __name__ == "__main__":
    print(json.dumps(decode(sys.stdin.buffer.read())))
