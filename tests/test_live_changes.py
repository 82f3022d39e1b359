"""Editing the files of a running gateway."""

import pytest

from rig import Subscriber, holding, stays, wait_until


@pytest.fixture
def running(gateway, plc, counter, wan, subscriber):
    """`plc` is there to be edited, and `bystander` must never notice."""
    plc.set(0, 725, 3)
    gateway.add_uplink(wan.port)
    gateway.add_device("plc", plc.reach(), [holding("temp", 0)])
    gateway.add_device("bystander", counter.reach(), [counter.tag()])
    gateway.start()
    wait_until(lambda: subscriber.values("plc", "temp") and subscriber.values("bystander", "count"), "values")
    yield gateway
    last = counter.count
    wait_until(lambda: set(range(1, last + 2)) <= set(subscriber.values("bystander", "count")), "no missing count")
    assert (counter.connections, subscriber.values("bystander", "$link")) == (1, [True])


def test_an_edited_profile_applies_to_its_device_alone(running, subscriber):
    running.profile_of("plc")["tags"][0] |= {"scale": 0.1, "unit": "°F"}
    running.save()
    wait_until(lambda: subscriber.latest("plc", "temp") == 72.5, "the new scale")
    wait_until(lambda: subscriber.json("plc/meta")[-1]["tags"][0].get("unit") == "°F", "the new meta")


def test_devices_come_and_go(running, plc, broker, subscriber, own):
    running.add_device("added", plc.reach(), [holding("mode", 1)])
    running.save()
    wait_until(lambda: subscriber.latest("added", "mode") == 3, "the added device")
    del running.site["device"][0]
    running.site["device"][-1]["enabled"] = False
    running.save()
    for device, tag in (("plc", "temp"), ("added", "mode")):
        wait_until(lambda d=device, t=tag: subscriber.latest(d, t) == "link_down", "no last value left as good")
    wait_until(lambda: not subscriber.messages("plc/meta")[-1].payload, "the removed device's meta is cleared")
    late = own(Subscriber(broker.subscriber_port))
    wait_until(lambda: late.json("bystander/meta"), "what is retained")
    assert not late.messages("plc/meta")


@pytest.mark.parametrize("broken", ["profile", "site", "device name"])
def test_a_broken_edit_leaves_the_last_good_configuration_running(running, subscriber, broken):
    site = running.folder / "site.toml"
    if broken == "profile":
        running.profile_of("plc")["tags"][0]["type"] = "flaot"
        running.save()
    elif broken == "site":
        site.write_text(site.read_text() + "\n[[device")
    else:
        site.write_text(site.read_text().replace('name = "plc"', "nmae = 'plc'"))
    running.process.wait_for_log("the last good configuration keeps running")
    seen = len(subscriber.values("plc", "temp"))
    wait_until(lambda: len(subscriber.values("plc", "temp")) > seen + 3, "values as before")
    assert set(subscriber.readings("plc", "temp")) == {725}
    wait_until(lambda: subscriber.json("$gateway/alarm"), "a system alarm")

    running.profile_of("plc")["tags"][0] |= {"type": "uint16", "offset": 1}
    running.site["device"][0]["area"] = "mended"
    running.save()
    wait_until(lambda: subscriber.latest("plc", "temp") == 726, "the mended edit")


def test_a_backlog_keeps_its_meaning_through_edits(running, plc, wan, subscriber):
    wan.cut()
    plc.set(0, 800)
    asked = len(plc.requests)
    wait_until(lambda: len(plc.requests) > asked + 3, "readings that wait")
    running.profile_of("plc")["tags"] = [holding("other", 1, id=1, scale=10)]
    running.site["uplink"][0]["name"] = "renamed"
    running.save()
    running.process.wait_for_log("the edited configuration is running")
    wan.restore()
    wait_until(lambda: subscriber.latest("plc", "other") == 30, "the new tag")
    assert subscriber.values("plc", "temp").count(800) >= 3
    stays(lambda: set(subscriber.values("plc", "other")) == {30}, "no old reading under the new name", 0.3)
