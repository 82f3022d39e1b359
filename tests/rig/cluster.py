"""Three nodes of NATS with JetStream, speaking MQTT."""

import os
import shutil
from pathlib import Path

from .ports import HOST, ReservedPort
from .process import Process
from .wait import wait_until

NODES = 3


class Cluster:
    """`ports` are the nodes' MQTT ports, and `nodes` their processes."""

    def __init__(self, folder: Path) -> None:
        server = shutil.which("nats-server", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
        assert server, "nats-server is missing: install that package, or run scripts/test"
        folder.mkdir(parents=True)
        self._reserved = [ReservedPort() for _ in range(3 * NODES)]
        clients, routes, self.ports = ([port.number for port in self._reserved[kind::3]] for kind in range(3))
        peers = ", ".join(f'"nats://{HOST}:{port}"' for port in routes)
        self.nodes: list[Process] = []
        for node in range(NODES):
            settings = folder / f"node-{node}.conf"
            settings.write_text(
                f'server_name: "node-{node}"\n'
                f'listen: "{HOST}:{clients[node]}"\n'
                f'jetstream {{ store_dir: "{folder / str(node)}", max_mem: 64MB, max_file: 256MB }}\n'
                f'cluster {{ name: "plant", listen: "{HOST}:{routes[node]}", routes: [{peers}] }}\n'
                f'mqtt {{ listen: "{HOST}:{self.ports[node]}", ack_wait: "2s", stream_replicas: {NODES} }}\n'
            )
            self.nodes.append(Process([server, "-c", settings], folder / f"node-{node}.log"))

    def wait_until_ready(self) -> None:
        wait_until(lambda: any("metadata leader" in node.log() for node in self.nodes), "the cluster's leader", 60)

    def close(self) -> None:
        for node in self.nodes:
            node.close()
        for port in self._reserved:
            port.close()
