"""Two gateways on one machine, and one gateway on two addresses."""

import pytest

from rig import HOST, Gateway, Proxy, TcpDevice, holding, stays, wait_until
from rig.delivery import counts_in, let_run
from rig.slow_disk import SlowDisk


@pytest.fixture
def pair(own, tmp_path, wan, broker, counter):
    """The primary reaches the broker through `wan`. Each has a wire of its own to the machine."""
    gateways = []
    for name, partner, role, port in (("a", "b", "primary", wan.port), ("b", "a", "standby", broker.port)):
        gateway = own(Gateway(tmp_path / name, name))
        gateway.site["standby"] = {"partner": partner, "role": role, "takeover_after": 2}
        gateway.add_uplink(port)
        gateway.add_device("plc", counter.reach(), [counter.tag(interval=0.1)])
        gateways.append(gateway)
    return gateways


def polls(subscriber, name):
    statuses = subscriber.json(f"{name}/status")
    return (statuses[-1].get("standby") or {}).get("polling") if statuses else None


def counts(subscriber, name):
    return counts_in(message.payload for message in subscriber.messages(f"{name}/plc/data"))


def test_the_standby_covers_for_a_killed_primary_and_hands_back_with_an_overlap(pair, subscriber, counter):
    primary, standby = pair
    primary.start()
    wait_until(lambda: counts(subscriber, "a"), "the primary polls")
    standby.start()
    wait_until(lambda: len(subscriber.messages("b/heartbeat")) > 4, "longer than takeover_after")
    assert (counter.connections, polls(subscriber, "b")) == (1, False)
    said = {"role": "primary", "polling": True, "machines": ["plc"]}
    assert subscriber.json("a/heartbeat")[-1].items() >= said.items()
    assert not subscriber.messages("alarm")
    assert "WARN" not in primary.log() + standby.log()

    primary.kill()
    taken_at = wait_until(lambda: counts(subscriber, "b"), "the standby polls")[0]
    primary.start()
    wait_until(lambda: polls(subscriber, "b") is False, "the standby stands by again")
    wait_until(lambda: subscriber.json("b/plc/data")[-1]["groups"][-1].get("errors"), "its last group")
    wait_until(lambda: counts(subscriber, "a")[-1] > counts(subscriber, "b")[-1], "the primary's readings")
    first_back = min(
        group["ts_ms"]
        for batch in subscriber.json("a/plc/data")
        for group in batch["groups"]
        if group["values"].get("count", 0) > taken_at
    )
    assert first_back <= subscriber.json("b/plc/data")[-1]["groups"][-1]["ts_ms"]
    last = counts(subscriber, "b")[-1]
    let_run(counter, 10)
    assert counts(subscriber, "b")[-1] == last
    assert not subscriber.messages("alarm")


def test_silence_and_a_lost_broker_both_end_in_polling(pair, subscriber, counter, wan, broker):
    for gateway in pair:
        gateway.start()
    wait_until(lambda: polls(subscriber, "b") is False and counts(subscriber, "a"), "the pair settles")
    wan.swallow()
    wait_until(lambda: counts(subscriber, "b"), "a takeover with no will")
    wan.cut()
    wan.restore()
    wait_until(lambda: polls(subscriber, "b") is False, "exactly one polls")
    connections = counter.connections
    broker.stop()
    wait_until(lambda: counter.connections > connections, "both poll with no broker")


def test_a_standby_whose_disk_hangs_still_takes_over_and_hands_back(pair, subscriber, counter, tmp_path):
    primary, standby = pair
    disk = SlowDisk(tmp_path)
    primary.start()
    standby.start(disk.env)
    wait_until(lambda: polls(subscriber, "b") is False and counts(subscriber, "a"), "the pair settles")
    disk.hang()
    # Applying this may wait for the disk too.
    standby.site["history"] = {"keep_days": 40}
    standby.save()
    for _ in range(2):
        primary.kill()
        wait_until(lambda: polls(subscriber, "b"), "the standby takes over")
        let_run(counter, 10)
        primary.start()
        wait_until(lambda: polls(subscriber, "b") is False, "the standby stands by again")
    disk.resume()
    wait_until(lambda: len(counts(subscriber, "b")) >= 10, "what the standby read meanwhile")


def test_a_pair_whose_machines_would_not_fit_in_a_packet_still_has_one_poller(pair, subscriber, broker, own):
    broker.restart(general="max_packet_size 4096")
    plc = own(TcpDevice())
    for gateway in pair:
        for number in range(100):
            gateway.add_device(f"{'injection-moulder-' * 3}{number}", plc.reach(), [holding("a", number)])
    primary, standby = pair
    primary.start()
    wait_until(lambda: any(beat["polling"] for beat in subscriber.json("a/heartbeat")), "the primary's whole lease")
    standby.start()
    wait_until(lambda: len(subscriber.messages("b/heartbeat")) > 6, "longer than takeover_after")
    wait_until(lambda: polls(subscriber, "b") is False, "the standby stands by")


def test_check_refuses_a_pair_on_an_rtu_bus(gateway):
    gateway.add_uplink(1)
    gateway.site["standby"] = {"partner": "other", "role": "primary"}
    device = gateway.add_device("plc", {"protocol": "modbus-rtu-over-tcp", "link": {"host": HOST}}, [holding("a", 0)])
    assert "own_bus = true" in gateway.cli("check", code=2).stderr
    device["link"]["own_bus"] = True
    gateway.cli("check")


def test_aligned_scans_of_two_gateways_fall_on_the_same_marks(own, tmp_path, broker, subscriber, plc):
    plc.set(0, 1)
    for name in "ab":
        gateway = own(Gateway(tmp_path / name, name))
        gateway.site["gateway"]["align_scans"] = True
        gateway.add_uplink(broker.port)
        gateway.add_device("plc", plc.reach(), [holding("a", 0, interval=1)])
        gateway.start()

    def times(name):
        groups = (group for batch in subscriber.json(f"{name}/plc/data") for group in batch["groups"])
        return [group["ts_ms"] for group in groups if "a" in group["values"]][1:]

    def shared_marks():
        return set.intersection(*({ms // 1000 for ms in times(name) if ms % 1000 < 60} for name in "ab"))

    wait_until(lambda: len(shared_marks()) >= 2, "both scan just after the same whole seconds")


def test_the_backup_address_is_used_only_while_the_first_is_down(gateway, broker, subscriber, plc, own):
    spare, cable = own(TcpDevice()), own(Proxy(plc.port))
    plc.set(0, 1)
    spare.set(0, 2)
    gateway.add_uplink(broker.port)
    reach = plc.reach(port=cable.port)
    gateway.add_device("plc", reach, [holding("path", 0, compare=True)], backup={"port": spare.port})
    gateway.start()

    def wait_for(path):
        wait_until(lambda: subscriber.latest("plc", "path") == path, f"a reading of {path}")

    wait_for(1)
    assert spare.connections == 0
    cable.cut()
    wait_for(2)
    assert gateway.read("plc")["values"]["path"] == 2
    cable.restore()
    wait_for(1)
    asked = len(spare.requests)
    stays(lambda: len(spare.requests) <= asked + 1, "the backup is left alone", 0.6)
    assert subscriber.values("plc", "$link") == [True]

    spare.stop()
    cable.cut()
    wait_for("link_down")
    assert "The backup address is down too" in gateway.log()
    spare.start()
    wait_for(2)
