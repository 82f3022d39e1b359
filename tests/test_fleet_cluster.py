"""A real broker cluster loses the node in use."""

from contextlib import suppress

from rig import HOST, Subscriber, wait_until
from rig.cluster import Cluster
from rig.delivery import let_run, wait_for_all


def test_every_seq_arrives_when_the_node_in_use_is_killed(gateway, counter, own, tmp_path):
    cluster = own(Cluster(tmp_path / "cluster"))
    cluster.wait_until_ready()

    def subscribe():
        # The first client makes the cluster create its streams, and is turned away until every node has joined.
        with suppress(AssertionError):
            return own(Subscriber(cluster.ports[2], "floorwatch/#"))

    subscriber = wait_until(subscribe, "a subscription", timeout=90)
    brokers = [f"mqtt://{HOST}:{port}" for port in cluster.ports]
    gateway.add_uplink(0, brokers=brokers, delivery_timeout=5)
    gateway.add_device("plc", counter.reach(), [counter.tag(interval=0.05)])
    gateway.start()
    wait_until(lambda: len(subscriber.values("plc", "count")) > 20, "readings through the cluster", timeout=60)

    def in_use():
        return gateway.log().rsplit("is connected to ", 1)[1].split()[0]

    assert in_use() == brokers[0]
    cluster.nodes[0].close()
    wait_until(lambda: in_use() != brokers[0], "the move to another node", timeout=90)
    let_run(counter, 20)
    wait_for_all(counter, lambda: subscriber.values("plc", "count"), timeout=120)

    seqs = sorted({group["seq"] for group in subscriber.groups("plc")})
    wait_until(lambda: set(range(1, seqs[-1] + 1)) <= {group["seq"] for group in subscriber.groups("plc")}, "every seq")
