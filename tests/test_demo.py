"""The demo plant, through the same drivers, rules and uplink as a real one."""

import json
import math
import re
import signal
import time

import pytest
from pymodbus import FramerType
from pymodbus.client import ModbusTcpClient

from rig import HOST, Process, Subscriber, cli, program, wait_until

# Far narrower than the profiles' ranges, so that a wrong address, byte order or scale falls outside.
# fmt: off
PLAUSIBLE = {
    "chiller": {
        "supply_temp": (43, 47), "return_temp": (46, 53), "setpoint": (45, 45), "flow": (215, 255),
        "pump_pressure": (48, 56), "suction_pressure": (105, 125), "discharge_pressure": (210, 280),
        "compressor_load": (30, 85), "compressor_currents": (12, 45), "run_hours": (18_000, 32_000),
        "status_word": (1, 1), "running": (1, 1), "flow_switch_open": (0, 0), "unloading": (0, 0),
    },
    "main": {
        "voltage": (470, 492), "phase_currents": (550, 1000), "power": (400, 750), "power_factor": (0.85, 0.93),
        "frequency": (59.9, 60.1), "energy": (1.8e10, 1.9e10),
    },
    "dryer": {
        "running": (1, 1), "dew_point": (-50, -35), "process_temp": (175, 255), "return_temp": (100, 170),
        "regeneration_temp": (125, 430), "air_flow": (440, 480), "filter_blockage": (15, 35), "active_bed": (1, 2),
        "firmware": r"v2\.14",
    },
    "blender": {
        "running": (1, 1), "hopper_low": (0, 0), "throughput": (350, 780), "batch_weight": (0, 5),
        "colour_share": (1.4, 4.2), "hopper_levels": (45, 97), "fault_word": (0, 0), "jammed_feeder": (0, 0),
        "total_blended": (2.8e6, 5.3e6), "recipe": (12, 35), "recipe_shares": (0, 96),
        "recipe_name": "(ABS|PC) [a-z]+ [a-z]+",
    },
    "tcu": {
        "supply_temp": (110, 185), "return_temp": (110, 190), "setpoint": (115, 180), "deviation": (-4, 4),
        "flow": (25, 30), "pump_pressure": (41, 48), "heating": (0, 50), "cooling": (0, 80),
        "status_word": (1, 1), "running": (1, 1), "probe_fault": (0, 0), "pump_hours": (5_000, 71_000),
    },
    "press": {
        "running": (1, 1), "mould_closed": (0, 1), "cycle_time": (23, 30), "injection_pressure": (0, 14_800),
        "peak_pressure": (13_700, 14_700), "screw_position": (0.3, 5.2), "barrel_temps": (405, 465),
        "oil_temp": (105, 120), "parts_made": (1.6e6, 1.7e6), "faults": (0, 0), "job": (12, 14),
        "job_name": "ABS [a-z]+ [a-z]+",
    },
    "granulator": {
        "motor_current": (20, 90), "rotor_speed": (490, 520), "bearing_temp": (110, 135), "vibration": (1.5, 5),
        "bin_level": (5, 91), "status_word": (1, 1), "running": (1, 1), "overload_tripped": (0, 0),
    },
}
# fmt: on

MACHINES = ["main-meter", "granulator", "press-1", "tcu-3", "tcu-4"]
MACHINES += [f"{kind}-{number}" for kind in ("chiller", "dryer", "blender", "tcu") for number in (1, 2)]


def assert_plausible(machine, values):
    expected = PLAUSIBLE[machine.split("-")[0]]
    assert values.keys() - {"$link"} == expected.keys(), machine
    for tag, bounds in expected.items():
        value = values[tag]
        if isinstance(bounds, str):
            assert re.fullmatch(bounds, value), (machine, tag, value)
        else:
            elements = value if isinstance(value, list) else [value]
            assert all(bounds[0] <= element <= bounds[1] for element in elements), (machine, tag, value)


@pytest.fixture
def start_demo(own, tmp_path):
    def start():
        demo = own(Process([program(), "run", "--demo", "--dir", tmp_path / "demo"], tmp_path / "demo.log"))
        demo.wait_for_log("is running")
        port = re.search(r"mqtt://127.0.0.1:(\d+)", (tmp_path / "demo/site.toml").read_text())[1]
        return demo, own(Subscriber(int(port), "floorwatch/demo/#", mqtt5=True))

    return start


@pytest.fixture
def simulate(own, tmp_path):
    """Starts `simulate`, and gives a folder with the site.toml that it printed."""

    def start(*arguments):
        site = tmp_path / "site/site.toml"
        site.parent.mkdir()
        own(Process([program(), "simulate", *arguments], tmp_path / "simulate.log", output_file=site))
        wait_until(lambda: all(f'"{machine}"' in site.read_text() for machine in MACHINES), "a site.toml")
        return site.parent

    return start


def read(folder, machine):
    return json.loads(cli("read", machine, "--json", "--dir", folder).stdout)["values"]


def test_the_demo_is_calm_and_every_machine_reaches_its_broker(start_demo, tmp_path):
    demo, subscriber = start_demo()
    wait_until(lambda: all(len(subscriber.groups(machine)) >= 5 for machine in MACHINES), "data of every machine")
    assert not any(group.get("errors") for machine in MACHINES for group in subscriber.groups(machine))
    assert subscriber.json("alarm") == []
    assert all(subscriber.json(f"{machine}/meta")[-1].get("warnings", []) == [] for machine in MACHINES)

    checked = cli("check", "--dir", tmp_path / "demo")
    assert "warning" not in checked.stderr.lower()
    assert demo.stop() == 0
    assert not re.search("WARN|ERROR|panicked", demo.log())


def test_the_demo_starts_again_after_a_crash_and_carries_on_counting(start_demo):
    demo, first = start_demo()
    wait_until(lambda: first.values("tcu-1", "flow"), "values from the serial bus")
    demo.stop(signal.SIGKILL)
    crashed_ms = 1000 * time.time()

    _, second = start_demo()

    def fresh():
        return [group for group in second.groups("tcu-1") if group["ts_ms"] > crashed_ms and "flow" in group["values"]]

    wait_until(fresh, "values from the new serial bus")
    assert fresh()[0]["seq"] > max(group["seq"] for group in first.groups("tcu-1"))


def test_the_demo_leaves_a_real_folder_alone(gateway):
    gateway.save()
    before = {path: path.is_file() and path.read_bytes() for path in gateway.folder.rglob("*")}
    refusal = gateway.cli("run", "--demo", code=2)
    assert "empty folder" in refusal.stderr
    assert {path: path.is_file() and path.read_bytes() for path in gateway.folder.rglob("*")} == before


@pytest.mark.parametrize("bus", ["modbus-rtu-over-tcp", "baud"])
def test_every_simulated_tag_reads_good_and_plausible(simulate, tmp_path, bus):
    folder = simulate("--serial", tmp_path / "bus") if bus == "baud" else simulate()
    assert bus in (folder / "site.toml").read_text()
    values = {machine: read(folder, machine) for machine in MACHINES}
    for machine in MACHINES:
        assert_plausible(machine, values[machine])
    meter = values["main-meter"]
    apparent = math.sqrt(3) * meter["voltage"] * sum(meter["phase_currents"]) / 3
    assert apparent * meter["power_factor"] / 1000 == pytest.approx(meter["power"], rel=0.05)
    assert sum(values["blender-1"]["recipe_shares"]) == 100


def test_pymodbus_reads_the_simulator_too(simulate):
    site = (simulate() / "site.toml").read_text()

    def port(machine):
        return int(re.search(rf'"{machine}".*?port = (\d+)', site, re.DOTALL)[1])

    with ModbusTcpClient(HOST, port=port("chiller-1")) as client:
        setpoint = client.read_holding_registers(0, count=2).registers
        assert client.convert_from_registers(setpoint, client.DATATYPE.FLOAT32) == 45
        assert client.write_register(0, 1).exception_code == 1
    with ModbusTcpClient(HOST, port=port("tcu-3"), framer=FramerType.RTU) as client:
        hours = client.read_holding_registers(109, count=2, device_id=3).registers
        assert client.convert_from_registers(hours, client.DATATYPE.UINT32, word_order="little") == 70_315


def test_each_fault_raises_its_alarm(simulate, own, tmp_path, broker, subscriber):
    alarms = {
        "chiller-1:blocked-strainer": ("Low flow", "high"),
        "chiller-2:dirty-condenser": ("High discharge pressure", "critical"),
        "tcu-1:stuck-heater": ("Over-temperature", "critical"),
        "tcu-2:burst-hose": ("Low pump pressure", "high"),
        "tcu-3:broken-probe": ("Return probe fault", "low"),
        "blender-1:jammed-feeder": ("Colour feeder jammed", "high"),
        "blender-2:failed-loader": ("Resin hopper low", "medium"),
        "dryer-1:wet-desiccant": ("Dew point high", "medium"),
        "dryer-2:blocked-filter": ("Filter needs cleaning", "low"),
        "granulator:jammed-rotor": ("Rotor jammed", "critical"),
        "main-meter:voltage-sag": ("Supply voltage low", "high"),
        "press-1:open-heater-band": ("Heater band open", "high"),
    }
    folder = simulate(*[f"--fault={fault}" for fault in alarms])
    with (folder / "site.toml").open("a") as site:
        site.write(f'\n[[uplink]]\nname = "plant"\nbrokers = ["mqtt://{HOST}:{broker.port}"]\nbatch_timeout = 1\n')
    own(Process([program(), "run", "--dir", folder], tmp_path / "gateway.log"))

    def raised():
        events = [event for event in subscriber.json("alarm") if event["event"] == "raised"]
        return {(event["device"], event["alarm"], event["severity"]) for event in events}

    expected = {(fault.split(":")[0], *alarm) for fault, alarm in alarms.items()}
    wait_until(lambda: raised() >= expected, "every alarm", 90)
    assert subscriber.latest("tcu-3", "return_temp") == "invalid_value"
    assert subscriber.json("tcu-4/alarm") == []


def test_simulate_explains_a_wrong_fault_and_a_port_range_that_does_not_fit():
    assert "voltage-sag" in cli("simulate", "--fault", "main-meter:fire", code=2).stderr
    assert "lower first port" in cli("simulate", "--port", "65535", code=2).stderr
