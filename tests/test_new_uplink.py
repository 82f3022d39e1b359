"""An uplink that is added while machines run is told every tag, whatever the protocol and however quiet the tag."""

import time

import pytest

from rig import HOST, ReservedPort, holding, wait_until
from rig.ethernet_ip import CmEthernetIp
from rig.opcua import node, shared_server

HOUR = {"interval": 3600}
ONCE = {"interval": 0}


@pytest.fixture
def add_uplink(gateway, broker, subscriber):
    """Waits for `marker` in history, calls `meanwhile`, adds the uplink, and gives the first reading of each tag."""

    def add(tags, marker, meanwhile=lambda: None):
        gateway.start()
        wait_until(lambda: marker in gateway.cli("export", "current", code=None).stdout, "the first values")
        meanwhile()
        added_ms = time.time() * 1000
        gateway.add_uplink(broker.port)
        gateway.save()
        wait_until(lambda: all(subscriber.readings("d", tag) for tag in tags), "every tag")
        assert all(group["ts_ms"] >= added_ms - 1 for group in subscriber.groups("d"))
        return [subscriber.readings("d", tag)[0] for tag in tags]

    return add


def test_modbus_tags_are_read_again_and_not_repeated_from_memory(gateway, plc, add_uplink):
    plc.set(0, 1, 2, 3, 4)
    dependent = holding("dependent", 3, **ONCE)
    tags = [
        holding("slow", 0, **HOUR),
        holding("once", 1, **ONCE),
        holding("parent", 2, **HOUR, dependents=[dependent]),
    ]
    gateway.add_device("d", plc.reach(), tags)
    names = ["slow", "once", "parent", "dependent"]
    assert add_uplink(names, ",dependent,4,", lambda: plc.set(0, 11, 12, 3, 14)) == [11, 12, 3, 14]


def test_a_machine_that_is_down_says_so_of_each_tag(own, gateway, add_uplink):
    link = {"host": HOST, "port": own(ReservedPort()).number}
    gateway.add_device("d", {"protocol": "modbus-tcp", "link": link}, [holding("temp", 0)])
    assert add_uplink(["temp", "$link"], "link_down") == ["link_down", False]


def test_an_opcua_machine_whose_tags_are_all_quiet(gateway, add_uplink):
    server = shared_server()
    server.start()
    try:
        for value, name in enumerate(["quiet", "once", "dependent"], 1):
            server.add(name, value)
        tags = [node("quiet", dependents=[node("dependent", **ONCE)]), node("once", **ONCE), node("missing")]
        gateway.add_device("d", server.reach(), tags)
        names = ["quiet", "once", "dependent", "missing", "$link"]
        assert add_uplink(names, ",dependent,3,") == [1, 2, 3, "no_such_address", True]
        gateway.stop()
    finally:
        server.reset()


def test_class_1_inputs_behind_a_backup_address(own, tmp_path, gateway, add_uplink):
    adapter = own(CmEthernetIp(tmp_path / "cm.log"))
    adapter.start("adapter")
    reach = adapter.reach("ethernet-ip-io", input_assembly=100, heartbeat_assembly=198, size=10, rpi_ms=250)
    backup = {"port": reach["link"]["port"]}
    reach["link"]["port"] = own(ReservedPort()).number
    tags = [{"name": "temp", "addr": 4, "type": "float", **HOUR}]
    gateway.add_device("d", reach, tags, {"byte_order": None}, backup=backup)
    assert add_uplink(["temp"], ",temp,42.5,") == [42.5]


def test_a_controllers_slow_tags(own, tmp_path, gateway, add_uplink):
    plc = own(CmEthernetIp(tmp_path / "cm.log"))
    plc.start("controller", base=7)
    gateway.add_device("d", plc.reach(), [{"name": "count", "addr": "Count", "type": "int32", **HOUR}])
    assert add_uplink(["count"], ",count,7,") == [7]


def test_history_that_is_turned_on_gets_them_too(gateway, plc, broker, subscriber):
    plc.set(0, 725)
    gateway.site["history"] = {"keep_days": 0}
    gateway.add_uplink(broker.port)
    gateway.add_device("d", plc.reach(), [holding("once", 0, **ONCE)])
    gateway.start()
    wait_until(lambda: subscriber.values("d", "once"), "the first value")
    plc.set(0, 726)
    gateway.site["history"]["keep_days"] = 1
    wait_until(lambda: ",once,726," in gateway.cli("export", "current", code=None).stdout, "the present value")
