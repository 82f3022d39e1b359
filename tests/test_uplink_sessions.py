"""How a session starts and ends, and what stays retained on the broker."""

import json

import pytest

from rig import Gateway, Subscriber, stays, wait_until
from rig.delivery import counts_in, let_run, wait_for_all
from rig.strict_broker import StrictBroker


def retained_topics(own, broker):
    """The broker sends what it retains ahead of anything published later."""
    late = own(Subscriber(broker.subscriber_port))
    late.publish("marker", "-")
    wait_until(lambda: late.messages("marker"), "the marker")
    return {message.topic for message in late.messages() if message.retained}


@pytest.mark.parametrize("rude", [False, True])
def test_an_old_broker_gets_mqtt_3_1_1(gateway, counter, own, rude):
    old = own(StrictBroker(rude=rude))
    gateway.add_uplink(old.port)
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    wait_for_all(counter, lambda: counts_in(old.data()))
    assert old.turned_down > 0 and all(login.clean for login in old.logins)
    assert "WARN" not in gateway.log()


def test_a_broker_that_retains_nothing_still_gets_everything(gateway, counter, broker, subscriber):
    broker.restart(general="retain_available false")
    gateway.add_uplink(broker.port)
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    wait_for_all(counter, lambda: subscriber.values("plc", "count"))
    assert subscriber.json("plc/meta")


def test_twins_coexist_and_a_shared_client_id_is_named(gateway, broker, subscriber, own, tmp_path):
    twins = [gateway, own(Gateway(tmp_path / "twin"))]
    for twin in twins:
        twin.add_uplink(broker.port)
        twin.start()
        twin.process.wait_for_log("is connected")
    stays(lambda: not any("is down" in twin.log() for twin in twins), "both stay connected", 1)
    for twin in twins:
        twin.site["uplink"][0]["client_id"] = "shared"
        twin.save()
    wait_until(lambda: any("same client id" in twin.log() for twin in twins), "the diagnosis")


def test_a_clean_stop_sends_the_open_batch_and_says_offline(gateway, counter, broker, subscriber):
    gateway.add_uplink(broker.port, batch_timeout=600)
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    let_run(counter, 10)
    assert not subscriber.values("plc", "count")[1:]
    gateway.stop()
    wait_until(lambda: subscriber.json("status")[-1]["online"] is False, "the offline status")
    assert subscriber.json("status")[-1]["buffer"]["pending_values"] == 0
    assert subscriber.values("plc", "count")[:9] == list(range(1, 10))
    assert "WARN" not in gateway.log()


def test_a_profiles_batch_timeout_overrides_the_uplinks(gateway, counter, broker, subscriber):
    gateway.add_uplink(broker.port, batch_timeout=600)
    gateway.add_device("plc", counter.reach(), [counter.tag()], {"batch_timeout": 1})
    gateway.start()
    let_run(counter, 3)
    wait_for_all(counter, lambda: subscriber.values("plc", "count"))


def test_a_machine_removed_while_stopped_is_cleared_from_the_broker(gateway, counter, broker, subscriber, own):
    gateway.add_uplink(broker.port)
    for unit in ("kept", "a/b+#"):
        gateway.add_device(unit, counter.reach(), [counter.tag()])
    gateway.start()
    wait_until(lambda: subscriber.json("a%2Fb%2B%23/meta") and subscriber.json("kept/meta"), "both descriptions")
    gateway.stop()
    gateway.site["device"].pop()
    gateway.start()
    wait_until(lambda: not any("a%2Fb" in topic for topic in retained_topics(own, broker)), "its topics are cleared")
    assert {f"{gateway.prefix}/kept/meta", f"{gateway.prefix}/status"} <= retained_topics(own, broker)


def test_opcua_json_uses_its_own_topics_and_will(gateway, counter, broker, subscriber, own):
    def kinds(topics):
        return {topic.split("/")[2] for topic in topics if topic.startswith("opcua/json/")}

    def states():
        return [
            json.loads(m.payload)["Status"] for m in subscriber.messages() if m.topic.startswith("opcua/json/status")
        ]

    gateway.add_uplink(broker.port, format="opcua-json")
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    wait_until(lambda: len(kinds(message.topic for message in subscriber.messages())) == 4, "every kind of message")
    gateway.kill()
    wait_until(lambda: states() == [2, 3], "operational, then the will")
    retained = retained_topics(own, broker)
    assert kinds(retained) == {"status", "connection", "metadata"}
    assert f"{gateway.prefix}/status" not in retained, "no will would take it back"
