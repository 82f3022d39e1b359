"""Edits that once cost an uplink its backlog, or sent that to the wrong place."""

import pytest

from rig import Broker, Subscriber, wait_until
from rig.delivery import let_run, wait_for_all


@pytest.fixture
def behind(gateway, counter, wan):
    """An uplink that has a backlog."""
    wan.cut()
    uplink = gateway.add_uplink(wan.port, name="cloud", device_topic="{area}/{line}/{device}")
    gateway.add_device("plc", counter.reach(), [counter.tag()], area="Hall", line="One")
    gateway.start()
    let_run(counter, 10)
    return uplink


def test_a_half_saved_site_file_is_announced_and_costs_nothing(behind, gateway, counter, wan, subscriber):
    del gateway.site["uplink"]
    wait_until(lambda: "Deletion pending: cloud,raised" in gateway.cli("export", "alarms").stdout, "the notice")
    assert "unless it is put back" in gateway.log()
    gateway.site["uplink"] = [behind]
    wait_until(lambda: "Deletion pending: cloud,cleared" in gateway.cli("export", "alarms").stdout, "its end")
    wan.restore()
    wait_for_all(counter, lambda: subscriber.values("plc", "count"))


def test_a_new_uplink_that_takes_an_old_name_gets_none_of_its_backlog(
    behind, gateway, counter, wan, subscriber, own, tmp_path
):
    other = own(Broker(tmp_path / "other"))
    newcomer = own(Subscriber(other.subscriber_port))
    behind["name"] = "cloud-old"
    gateway.add_uplink(other.port, name="cloud")
    gateway.save()
    assert min(wait_until(lambda: newcomer.values("plc", "count"), "the new broker's first values")) > 1
    wan.restore()
    wait_for_all(counter, lambda: subscriber.values("plc", "count"))


def test_a_renamed_machines_backlog_keeps_its_area_and_line(behind, gateway, wan, subscriber):
    gateway.stop()
    gateway.site["device"][0]["name"] = "press"
    gateway.start()
    wan.restore()
    backlog = wait_until(lambda: subscriber.messages("plc/data"), "the backlog")
    assert {message.topic for message in backlog} == {f"{gateway.prefix}/Hall/One/plc/data"}
