"""Brokers that refuse, limit and hang up."""

import os
import signal

import pytest

from rig import CountingDevice, holding, wait_until
from rig.delivery import counts_in, let_run, wait_for_all
from rig.strict_broker import StrictBroker, Verdict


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
    wait_until(lambda: subscriber.json("status")[-1].get("buffer", {}).get("pending_values", 0) >= 10, "a backlog")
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


def test_an_answer_that_never_comes_is_not_hidden_by_later_ones(gateway, counter, own):
    strict = own(StrictBroker())
    strict.judge = lambda message: (
        Verdict.DISCARD if b'"count":3}' in message.payload and not strict.rejected else Verdict.ACCEPT
    )
    gateway.add_uplink(strict.port, batch_timeout=0, delivery_timeout=2)
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    let_run(counter, 6)
    wait_for_all(counter, lambda: counts_in(strict.data()))
    assert strict.rejected
