"""From a register to the broker: edges, unknown, restarts, outages, reloads and the gateway's own alarms."""

import time

import pytest

from rig import Subscriber, holding, stays, wait_until
from rig.alarms import Alarms

JAM = {"name": "Jam", "tag": "word", "bit": 0, "severity": "high"}
GUARD = {"name": "Guard", "tag": "word", "bit": 1}


@pytest.fixture
def alarms(gateway, plc, wan, subscriber):
    gateway.add_uplink(wan.port, batch_timeout=60)
    gateway.add_device("plc", plc.reach(), [holding("word", 0, compare=True)], {"alarms": [JAM, GUARD]})
    return Alarms(subscriber)


def polled(plc, times=3):
    before = len(plc.requests)
    wait_until(lambda: len(plc.requests) >= before + times, "more reads")


def test_a_raise_and_a_clear_are_one_event_each(gateway, plc, alarms, subscriber):
    gateway.start()
    alarms.expect_listed({})
    before = time.time()
    plc.set(0, 1)
    raised = alarms.expect("Jam", "raised")
    assert before - 1 < raised.pop("ts_ms") / 1000 <= time.time()
    assert raised.pop("epoch")
    where = {"gateway": "hmi", "id": 1, "occurrence": 1, "device": "plc", "alarm": "Jam"}
    assert raised == {**where, "event": "raised", "state": "active", "severity": "high", "value": 1}
    alarms.expect_listed({"Jam": "active"})
    polled(plc)
    plc.set(0, 0)
    cleared = alarms.expect("Jam", "raised cleared")
    assert (cleared["id"], cleared["occurrence"], cleared["state"], cleared["value"]) == (2, 1, "clear", 0)
    assert alarms.expect_listed({"Jam": "clear"})["Jam"]["unacknowledged"]
    assert {message.qos for message in subscriber.messages("plc/alarm")} == {1}
    assert "WARN" not in gateway.log()


def test_unplugging_gives_unknown_and_one_link_alarm_and_replugging_no_clear(gateway, plc, alarms, broker, own):
    plc.set(0, 1)
    gateway.start()
    alarms.expect("Jam", "raised")
    plc.stop()
    assert alarms.expect("Jam", "raised unknown")["value"] is None
    down = {"$link": "active", "Jam": "unknown", "Guard": "unknown"}
    alarms.expect_listed(down)
    Alarms(own(Subscriber(broker.subscriber_port))).expect_listed(down)
    plc.start()
    assert alarms.expect("Jam", "raised unknown restored")["state"] == "active"
    assert alarms.expect("Guard", "unknown restored")["state"] == "clear"
    alarms.expect("$link", "raised cleared")


@pytest.mark.parametrize("end", ["kill", "stop"])
def test_a_restart_repeats_nothing(gateway, plc, alarms, end):
    plc.set(0, 1)
    gateway.start()
    alarms.expect("Jam", "raised")
    getattr(gateway, end)()
    gateway.start()
    polled(plc)
    plc.set(0, 2)
    assert alarms.expect("Jam", "raised cleared")["occurrence"] == 1
    assert [event["id"] for event in wait_until(lambda: alarms.events("Guard") and alarms.events(), "Guard")] == [
        1,
        2,
        3,
    ]


def test_events_wait_out_an_outage_and_a_kill_and_arrive_in_order(gateway, plc, wan, alarms):
    def journalled():
        return gateway.cli("export", "alarms", code=None).stdout.count("Jam")

    wan.cut()
    gateway.start()
    for count, word in enumerate([1, 0, 1, 0, 1], 1):
        plc.set(0, word)
        wait_until(lambda count=count: journalled() == count, "the event in the journal")
    gateway.kill()
    gateway.start()
    wan.restore()
    alarms.expect("Jam", "raised cleared raised cleared raised")
    assert [(event["id"], event["occurrence"]) for event in alarms.events()] == [(1, 1), (2, 1), (3, 3), (4, 3), (5, 5)]
    alarms.expect_listed({"Jam": "active"})


def test_limits_see_every_read_and_a_bad_value_is_unknown(gateway, plc, broker, subscriber):
    temperature = holding("temp", 0, "int16", scale=0.1, unit="°C", deadband=50, invalid=[-32768])
    hot = {"name": "Hot", "tag": "temp", "above": 80, "deadband": 2, "on_delay": 0.5}
    gateway.add_uplink(broker.port)
    gateway.add_device("plc", plc.reach(), [temperature], {"alarms": [hot]})
    alarms = Alarms(subscriber)
    plc.set(0, 799)
    gateway.start()
    alarms.expect_listed({})
    changed = time.time()
    plc.set(0, 801)
    raised = alarms.expect("Hot", "raised")
    assert (raised["value"], raised["unit"]) == (80.1, "°C")
    assert time.time() - changed > 0.3
    plc.set(0, 0x8000)
    assert alarms.expect("Hot", "raised unknown")["comment"] == "invalid_value"
    plc.set(0, 781)
    alarms.expect("Hot", "raised unknown restored")
    plc.set(0, 780)
    alarms.expect("Hot", "raised unknown restored cleared")


def test_a_tag_is_read_once_however_many_alarms_use_it(gateway, plc, alarms):
    gateway.profile_of("plc")["alarms"] = [{"name": f"Bit {bit}", "tag": "word", "bit": bit} for bit in range(16)]
    gateway.profile_of("plc")["tags"][0]["interval"] = 0
    plc.set(0, 0xFFFF)
    gateway.start()
    alarms.expect("Bit 15", "raised")
    assert len([request for request in plc.requests if request.function == 3]) == 1


def test_a_reload_keeps_what_stays_and_removes_what_is_gone(gateway, plc, alarms, subscriber):
    plc.set(0, 3)
    gateway.start()
    alarms.expect("Guard", "raised")
    gateway.profile_of("plc")["alarms"] = [{**JAM, "help": "Clear the chute."}]
    gateway.save()
    assert alarms.expect("Guard", "raised removed")["state"] == "unknown"
    alarms.expect_listed({"Jam": "active"})
    polled(plc)
    assert alarms.told("Jam") == "raised"
    gateway.site["device"][0]["enabled"] = False
    gateway.save()
    alarms.expect("Jam", "raised removed")
    wait_until(lambda: subscriber.messages("plc/active")[-1].payload == b"", "the list to be cleared")


def test_a_flood_is_folded_and_counted_and_ends_in_the_right_state(gateway, plc, counter, broker, own):
    chattering = [{"name": f"Zone {number}", "tag": "count", "bit": 0} for number in range(400)]
    gateway.add_uplink(broker.port)
    gateway.add_device("noisy", counter.reach(), [counter.tag(interval=0.01)], {"alarms": chattering})
    gateway.add_device("plc", plc.reach(), [holding("word", 0)], {"alarms": [JAM]})

    def listen(device):
        return Alarms(own(Subscriber(broker.subscriber_port, f"{gateway.prefix}/{device}/+")), device)

    quiet, system = listen("plc"), listen("$gateway")
    gateway.start()
    system.expect("Alarm chatter folded", "raised")
    for word, told in [(1, "raised"), (0, "raised cleared"), (1, "raised cleared raised")]:
        plc.set(0, word)
        assert "folded" not in quiet.expect("Jam", told)

    noisy = listen("noisy")
    counter.unit.silent = True
    wait_until(lambda: len({it["alarm"] for it in noisy.events() if it["state"] == "unknown"}) == 400, "last events")
    assert {event["alarm"]: event["state"] for event in noisy.events()}["Zone 7"] == "unknown"
    assert any(event.get("folded") for event in noisy.events())
    assert "earlier changes were folded" in gateway.cli("export", "alarms").stdout


def test_a_refused_configuration_is_an_alarm_until_it_is_mended(gateway, alarms, subscriber):
    own_alarms = Alarms(subscriber, "$gateway")
    gateway.start()
    own_alarms.expect_listed({})
    stays(lambda: not own_alarms.events(), "no alarm at a healthy start", 1.5)
    gateway.site["gateway"]["units"] = "furlongs"
    gateway.save()
    (raised,) = wait_until(own_alarms.events, "a system alarm")
    assert raised["alarm"].startswith("Configuration refused")
    assert "furlongs" in raised["comment"]
    del gateway.site["gateway"]["units"]
    gateway.save()
    own_alarms.expect(raised["alarm"], "raised cleared")


@pytest.mark.parametrize("condition", [{"tag": "absent"}, {"tag": "word", "bit": 16}, {"tag": "word", "index": 3}])
def test_check_refuses_an_impossible_alarm_by_name(gateway, plc, condition):
    gateway.add_device("plc", plc.reach(), [holding("word", 0)], {"alarms": [{"name": "Feeder jam", **condition}]})
    assert "Feeder jam" in gateway.cli("check", code=2).stderr
