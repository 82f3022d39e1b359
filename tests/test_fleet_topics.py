"""Device topics, and the manual's own access rules and bridge."""

from rig import HOST, Broker, Gateway, Proxy, Subscriber, holding, wait_until
from rig.certificates import Authority
from rig.delivery import let_run, wait_for_all
from rig.manual import examples


def example(language):
    (block,) = examples(language, page="fleet.md")
    return block.text


def test_a_machine_that_moves_takes_its_topics_along(gateway, broker, subscriber, plc, own):
    plc.set(0, 1)
    gateway.add_uplink(broker.port, device_topic="{area}/{line}/{device}")
    device = gateway.add_device(
        "plc", plc.reach(), [holding("a", 0)], {"alarms": [{"name": "On", "tag": "a"}]}, area="N/E"
    )
    gateway.start()
    wait_until(
        lambda: all(subscriber.json(f"hmi/N%2FE/_/plc/{leaf}") for leaf in ("data", "alarm", "active")), "its topics"
    )

    device["line"] = "2"
    gateway.save()
    wait_until(
        lambda: all(subscriber.json(f"hmi/N%2FE/2/plc/{leaf}") for leaf in ("data", "meta", "active")), "its new topics"
    )
    wait_until(
        lambda: not any(subscriber.messages(f"_/plc/{leaf}")[-1].payload for leaf in ("meta", "active")),
        "the old ones are cleared",
    )


def test_the_access_rules_confine_each_gateway_and_let_a_pair_work(own, tmp_path, broker, counter):
    rules = tmp_path / "acl"
    rules.write_text(example("acl"))
    passwords = broker.password_file(dict.fromkeys(("hmi-1", "hmi-2", "office"), "secret"))
    broker.restart(listener=f"password_file {passwords}\nacl_file {rules}")
    subscriber = own(Subscriber(broker.subscriber_port))

    def start(name, login, **sections):
        gateway = own(Gateway(tmp_path / name, name))
        gateway.site["gateway"]["site"] = "ohio"
        gateway.site.update(sections)
        (gateway.folder / "secret").touch(0o600)
        (gateway.folder / "secret").write_text("secret")
        gateway.add_uplink(broker.port, username=login, password_file="secret")
        gateway.add_device("plc", counter.reach(), [counter.tag()])
        gateway.start()
        return gateway

    allowed = [start("hmi-1", "hmi-1", standby={"partner": "hmi-2", "role": "primary", "takeover_after": 2})]
    wait_until(lambda: subscriber.json("hmi-1/plc/data"), "a gateway's own topics are open")
    allowed.append(start("hmi-2", "hmi-2", standby={"partner": "hmi-1", "role": "standby", "takeover_after": 2}))
    allowed.append(start("office", "office", fleet={}))
    misconfigured = start("hmi-3", "hmi-1")
    misconfigured.process.wait_for_log("the broker refuses floorwatch/ohio/hmi-3/")
    wait_until(lambda: len(subscriber.json("hmi-2/heartbeat")) > 4 and subscriber.json("office/status"), "the others")
    assert not subscriber.messages("hmi-2/plc/data")
    assert not [message for message in subscriber.messages() if "/hmi-3/" in message.topic]
    assert "WARN" not in "".join(gateway.log() for gateway in allowed)


def test_the_bridge_carries_everything_across_an_outage(own, tmp_path, gateway, counter, broker):
    authority, central = Authority(tmp_path, "company-ca"), broker
    pair, passwords = authority.issue("central"), central.password_file({"ohio": "change-me"})
    central.restart(f"certfile {pair.cert}\nkeyfile {pair.key}\npassword_file {passwords}")
    subscriber, wan = own(Subscriber(central.subscriber_port)), own(Proxy(central.port))
    bridge = example("mosquitto").replace("192.0.2.50:8883", f"{HOST}:{wan.port}")
    bridge = bridge.replace("/etc/mosquitto/certs/company-ca.pem", str(authority.cert))
    assert f"address {HOST}:" in bridge
    site = own(Broker(tmp_path / "site", listener=f"allow_anonymous true\n{bridge}"))
    gateway.site["gateway"]["site"] = "ohio"
    gateway.add_uplink(site.port)
    gateway.add_device("plc", counter.reach(), [counter.tag(interval=0.05)])
    gateway.start()
    wait_until(lambda: subscriber.values("plc", "count"), "readings at the centre")
    wan.cut()
    let_run(counter, 30)
    wan.restore()
    wait_for_all(counter, lambda: subscriber.values("plc", "count"))

    gateway.kill()
    wait_until(lambda: subscriber.json("status")[-1]["online"] is False, "the will crosses the bridge")
    late = own(Subscriber(central.subscriber_port))
    wait_until(lambda: late.json("plc/meta") and late.json("status"), "retained topics at the centre")
