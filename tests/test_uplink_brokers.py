"""Brokers that refuse, limit and hang up, and what stays retained on them."""

import json
import os
import signal

import pytest

from rig import CountingDevice, Gateway, Subscriber, holding, stays, wait_until
from rig.delivery import counts_in, let_run, wait_for_all
from rig.strict_broker import StrictBroker, Verdict


def data_at(strict):
    return [message.payload for message in list(strict.accepted) if message.topic.endswith("/data")]


def retained_topics(own, broker):
    """The broker sends what it retains ahead of anything published later."""
    late = own(Subscriber(broker.subscriber_port))
    late.publish("marker", "-")
    wait_until(lambda: late.messages("marker"), "the marker")
    return {message.topic for message in late.messages() if message.retained}


@pytest.mark.parametrize("hangs_up", [False, True])
def test_a_refused_topic_is_kept_and_holds_up_no_other(gateway, counter, broker, subscriber, own, hangs_up):
    barred, rules = own(CountingDevice()), broker.folder / "acl"
    rules.write_text(f"topic deny {gateway.prefix}/barred/#\ntopic #\n")
    # With no limit on its queues, Mosquitto 2.0.11 hangs up after each refusal.
    broker.restart(f"allow_anonymous true\nacl_file {rules}", f"max_queued_messages {0 if hangs_up else 60000}")
    gateway.add_uplink(broker.port, status_interval=0.3)
    gateway.add_device("barred", barred.reach(), [barred.tag()])
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    let_run(counter, 10)
    wait_for_all(counter, lambda: subscriber.values("plc", "count"))
    wait_until(lambda: subscriber.json("status")[-1]["buffer"]["pending_values"] >= 10, "the refused values wait")
    assert "barred/" in gateway.log() and "not authorized" in gateway.log()
    assert not subscriber.groups("barred")

    rules.write_text("topic #\n")
    os.kill(broker.process.pid, signal.SIGHUP)
    wait_for_all(barred, lambda: subscriber.values("barred", "count"), timeout=60)
    wait_until(lambda: subscriber.json("barred/meta"), "the refused description", timeout=60)
    seqs = [group["seq"] for group in subscriber.groups("plc")]
    assert hangs_up or (len(seqs), gateway.log().count("is connected")) == (len(set(seqs)), 1)


@pytest.mark.parametrize(
    ("limit", "version"), [("max_packet_size", "5"), ("message_size_limit", "5"), ("max_packet_size", "3.1.1")]
)
def test_messages_are_split_to_fit_the_broker(gateway, plc, broker, subscriber, limit, version):
    broker.restart(general=f"{limit} 3000\nmax_inflight_messages 2")
    plc.set(0, *[7] * 100)
    gateway.add_uplink(broker.port, mqtt_version=version)
    gateway.add_device("plc", plc.reach(), [holding(f"{n}" + "x" * 200, n, interval=1) for n in range(18)])
    gateway.start()

    def whole():
        pieces = [group for group in subscriber.groups("plc") if "parts" in group]
        return {name for piece in pieces if piece["seq"] == pieces[0]["seq"] for name in piece["values"]}

    wait_until(lambda: len(whole()) >= 18, "a group, in pieces")


@pytest.mark.parametrize("rude", [False, True])
def test_an_old_broker_gets_mqtt_3_1_1(gateway, counter, own, rude):
    old = own(StrictBroker(rude=rude))
    gateway.add_uplink(old.port)
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    wait_for_all(counter, lambda: counts_in(data_at(old)))
    assert old.turned_down > 0 and all(login.clean for login in old.logins)
    assert "WARN" not in gateway.log()


def test_an_answer_that_never_comes_is_not_hidden_by_later_ones(gateway, counter, own):
    strict = own(StrictBroker())
    strict.judge = lambda message: (
        Verdict.DISCARD if b'"count":3}' in message.payload and not strict.rejected else Verdict.ACCEPT
    )
    gateway.add_uplink(strict.port, batch_timeout=0, delivery_timeout=2)
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    let_run(counter, 6)
    wait_for_all(counter, lambda: counts_in(data_at(strict)))
    assert strict.rejected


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
