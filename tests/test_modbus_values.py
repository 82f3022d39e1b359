"""Registers become the right values: `read` against pymodbus."""

import math
import struct

import pytest

from rig import SerialDevice, TcpDevice, holding, registers

ORDERS = ["ABCD", "CDAB", "BADC", "DCBA"]

NUMBERS = {
    "int16": [-32768, -2, 0x1234, 32767],
    "uint16": [0, 0x1234, 65535],
    "int32": [-(2**31), -2, 0x12345678, 2**31 - 1],
    "uint32": [0, 0x12345678, 2**32 - 1],
    "int64": [-(2**63), -(2**53) - 1, 0x0102030405060708, 2**63 - 1],
    "uint64": [2**53 + 1, 0x0102030405060708, 2**64 - 1],
    "float": [231.68, -0.1, 3.4e38, 1e-30],
    "double": [math.pi, -1e300, 5e-324],
}


def words(data):
    return struct.unpack(f">{len(data) // 2}H", data)


def read(gateway, device, tags, code=0, **profile):
    """Each tag's value, or the name of its bad quality."""
    gateway.add_device("plc", device.reach(), tags, profile)
    group = gateway.read("plc", code)
    group["values"].pop("$link", None)
    assert not group["values"].keys() & group.get("errors", {}).keys()
    return group["values"] | group.get("errors", {})


@pytest.mark.parametrize("transport", ["tcp", "rtu-over-tcp", "serial"])
def test_every_type_in_every_byte_order_alone_and_as_an_array(own, gateway, tmp_path, transport):
    device = own(SerialDevice(tmp_path / "adapter") if transport == "serial" else TcpDevice(rtu=transport != "tcp"))
    tags, expected, address = [], {}, 0
    for order in ORDERS:
        for kind, numbers in NUMBERS.items():
            for name, value in [*enumerate(numbers), ("all", numbers)]:
                elements = value if name == "all" else [value]
                held = [word for number in elements for word in registers(kind, number, order)]
                device.set(address, *held)
                tags.append(holding(f"{kind} {order} {name}", address, kind, byte_order=order, ecount=len(held)))
                expected[tags[-1]["name"]] = value
                address += len(held)
    assert read(gateway, device, tags) == expected


def test_a_byte_order_names_the_order_of_arrival(gateway, plc):
    plc.set(0, 0x0102, 0x0304, 0x0506, 0x0708)
    tags = [holding(f"{order} {bits}", 0, f"uint{bits}", byte_order=order) for order in ORDERS for bits in (16, 32, 64)]
    assert [f"{value:x}" for value in read(gateway, plc, tags).values()] == [
        *("102", "1020304", "102030405060708"),
        *("102", "3040102", "708050603040102"),
        *("201", "2010403", "201040306050807"),
        *("201", "4030201", "807060504030201"),
    ]


def test_a_tags_byte_order_beats_the_devices_which_beats_the_profiles(gateway, plc):
    plc.set(0, 1, 2)
    tags = [holding("plain", 0, "uint32"), holding("own", 0, "uint32", byte_order="ABCD")]
    gateway.add_device("by-profile", plc.reach(), tags, {"byte_order": "CDAB"})
    gateway.add_device("by-device", plc.reach(unit_id=1), tags, {"byte_order": "CDAB"}, byte_order="BADC")
    assert gateway.read("by-profile")["values"].items() >= {"plain": 0x00020001, "own": 0x00010002}.items()
    assert gateway.read("by-device")["values"].items() >= {"plain": 0x01000200, "own": 0x00010002}.items()


def test_small_types_take_the_low_end_of_a_register(gateway, plc):
    plc.set(0, 0x12FE, 0xFF01)
    tags = [holding(kind, 0, kind, ecount=2) for kind in ("bool", "int8", "uint8")]
    assert read(gateway, plc, tags) == {"bool": [False, True], "int8": [-2, 1], "uint8": [254, 1]}


def test_each_table_is_read_by_its_own_function_up_to_the_last_address(gateway, plc):
    pattern = [bit == "1" for bit in "1011001110001111010"]
    plc.set(5, *pattern, table="coil")
    plc.set(5, *reversed(pattern), table="discrete")
    plc.set(5, 33, table="holding")
    plc.set(5, 44, table="input")
    tags = [
        holding("coils", 5, "bool", table="coil", ecount=19),
        holding("inputs", 5, "bool", table="discrete", ecount=19),
        holding("holding", 5),
        holding("input", "0x5", table="input"),
    ]
    for table in ("coil", "discrete", "holding", "input"):
        plc.set(65535, 1, table=table)
        tags.append(holding(f"last {table}", 65535, "bool", table=table))
    expected = {"coils": pattern, "inputs": pattern[::-1], "holding": 33, "input": 44}
    assert read(gateway, plc, tags) == expected | {tag["name"]: True for tag in tags[4:]}
    assert {request.function for request in plc.requests} == {1, 2, 3, 4}


@pytest.mark.parametrize("base", [0, 1])
def test_six_digit_addresses_follow_the_address_base(gateway, plc, base):
    plc.set(9, 309, 310, table="input")
    plc.set(9, 409, 410)
    plc.set(10 - base, 1, table="coil")
    plc.set(10 - base, 1, table="discrete")
    tags = [{"name": str(addr), "addr": addr, "type": "uint16"} for addr in (300010, 400010, 40010)]
    tags += [{"name": str(addr), "addr": addr, "type": "bool"} for addr in (10, 100010)]
    expected = {"300010": 310 - base, "400010": 410 - base, "40010": 410 - base, "10": True, "100010": True}
    assert read(gateway, plc, [*tags, holding("wire", 10)], address_base=base) == expected | {"wire": 410}


def test_an_array_longer_than_a_request_is_read_in_whole_values(gateway, plc):
    numbers = [n * 0x01010101 for n in range(150)]
    plc.set(1000, *[word for number in numbers for word in registers("uint32", number)])
    gateway.add_device("plc", plc.reach(max_registers=25), [holding("all", 1000, "uint32", ecount=300)])
    assert gateway.read("plc")["values"]["all"] == numbers
    assert all(r.quantity <= 25 and r.quantity % 2 == 0 and r.address % 2 == 0 for r in plc.requests)


def test_strings_come_out_as_clean_text(gateway, plc):
    cases = {
        "full": (b"ABS grey", "ABCD", "ABS grey"),
        "padded": (b"PC      ", "ABCD", "PC"),
        "junk after its end": (b"PA6\0\xff\xfeZ\x01", "ABCD", "PA6"),
        "empty": (bytes(8), "ABCD", ""),
        "utf-8": ("Grün °C".encode() + b"\0", "ABCD", "Grün °C"),
        "quoted": (b'a"b\\c<d>', "ABCD", 'a"b\\c<d>'),
        "words swapped": (b"abcdefgh", "CDAB", "abcdefgh"),
        "bytes swapped": (b"badcfe\0g", "BADC", "abcdefg"),
        "both swapped": (b"badcfehg", "DCBA", "abcdefgh"),
    }
    tags = []
    for index, (name, (data, order, _)) in enumerate(cases.items()):
        plc.set(10 * index, *words(data))
        tags.append(holding(name, 10 * index, "string", ecount=len(data) // 2, byte_order=order))
    assert read(gateway, plc, tags) == {name: text for name, (_, _, text) in cases.items()}


def test_scaling_leaves_no_float_dust(gateway, plc):
    plc.set(0, 725, 3, *registers("int16", -1234), *registers("uint32", 4_000_000_001), *registers("float", 1.1))
    tags = [
        holding("tenths", 0, scale=0.1),
        holding("small", 1, scale=0.1),
        holding("ratio", 2, "int16", k1=1, k2=100),
        holding("all four", 0, scale=0.1, k1=9, k2=5, offset=32),
        holding("negative", 1, scale=-2, offset=0.5),
        holding("wide", 3, "uint32", scale=0.001),
        holding("float", 5, "float", scale=100),
        holding("array", 0, ecount=2, scale=0.01),
    ]
    assert list(read(gateway, plc, tags).values()) == [72.5, 0.3, -12.34, 162.5, -5.5, 4000000.001, 110, [7.25, 0.03]]


def test_markers_and_non_numbers_are_bad_and_spoil_nothing_else(gateway, plc):
    plc.set(0, 0x8000, 0xFFFF, 0x7FC0, 0, 0xFF80, 0, 0x8001, *[0xFFFF] * 7, 0xFFFE)
    tags = [
        holding("signed", 0, "int16", scale=0.1, invalid=[-32768]),
        holding("unsigned", 1, invalid=[0, 65535]),
        holding("nan", 2, "float"),
        holding("infinite", 4, "float"),
        holding("wide", 7, "uint64", invalid=[2**64 - 1]),
        holding("nearly", 6, "int16", invalid=[-32768]),
        holding("wide nearly", 11, "uint64", invalid=[2**64 - 1]),
    ]
    assert list(map(read(gateway, plc, tags, code=1).get, [tag["name"] for tag in tags])) == [
        *["invalid_value"] * 5,
        -32767,
        2**64 - 2,
    ]


def test_si_converts_readings_differences_and_rates(gateway, plc):
    gateway.site["gateway"]["units"] = "si"
    plc.set(0, 2120, 18, 100)
    tags = [holding("temperature", 0, scale=0.1, unit="°F"), holding("difference", 1, unit="°F", delta=True)]
    tags += [holding(unit, 2, unit=unit) for unit in ("psi", "lb", "lb/h", "in", "US gal", "US gpm", "°C", "rpm")]
    values = read(gateway, plc, tags)
    assert (values.pop("temperature"), values.pop("difference")) == (100, 10)
    expected = {"psi": 689.4757, "lb": 45.35924, "lb/h": 45.35924, "in": 2540, "US gal": 378.5412, "US gpm": 378.5412}
    assert values == pytest.approx(expected | {"°C": 100, "rpm": 100}, rel=1e-4)


def test_a_refused_address_marks_only_the_tags_on_it(gateway, plc):
    plc.set(0, *range(100, 140))
    plc.unit.holes = {3, 21, 30}
    tags = [holding(f"r{at}", at) for at in (0, 1, 2, 3, 4, 29, 31)] + [holding("half there", 20, "uint32")]
    good = {f"r{at}": 100 + at for at in (0, 1, 2, 4, 29, 31)}
    assert read(gateway, plc, tags, code=1) == good | {"r3": "no_such_address", "half there": "no_such_address"}
