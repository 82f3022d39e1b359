"""How long a machine goes unread when the primary of a pair fails, and when it returns.

The program is named by FLOORWATCH_CLI. Times are those at which the machine saw requests.
"""

import argparse
import os
import signal
import tempfile
import time
from contextlib import ExitStack, closing
from itertools import pairwise
from pathlib import Path

from rig import Broker, Gateway, Subscriber, TcpDevice, holding, wait_until

INTERVAL = 0.1
PRIMARY, STANDBY = 1, 2


def measure(folder: Path, takeover_after: float, rounds: int) -> bool:
    with ExitStack() as stack:
        broker = stack.enter_context(closing(Broker(folder / "broker")))
        # Each gateway asks as another unit, so that its requests can be told apart.
        plc = stack.enter_context(closing(TcpDevice((PRIMARY, STANDBY))))
        statuses = stack.enter_context(closing(Subscriber(broker.subscriber_port, "floorwatch/test/b/status")))
        primary, standby = (stack.enter_context(closing(Gateway(folder / name, name))) for name in "ab")
        for gateway, partner, role, unit in (
            (primary, "b", "primary", PRIMARY),
            (standby, "a", "standby", STANDBY),
        ):
            gateway.site["standby"] = {"partner": partner, "role": role, "takeover_after": takeover_after}
            gateway.add_uplink(broker.port)
            gateway.add_device("plc", plc.reach(unit_id=unit), [holding("a", 0, interval=INTERVAL)])
            gateway.start()

        def times(since: float, *units: int) -> list[float]:
            return [request.at for request in list(plc.requests) if request.at > since and request.unit in units]

        def settle(since: float) -> None:
            wait_until(lambda: times(since, PRIMARY), "the primary polls")
            wait_until(lambda: [not it["standby"]["polling"] for it in statuses.json("status")[-1:]] == [True], "one")
            time.sleep(takeover_after / 2)

        def fail(how: signal.Signals) -> tuple[float, float]:
            """The time to the standby's first request, and the longest pause while it hands back."""
            failed = time.time()
            os.kill(primary.process.pid, how)
            taken = wait_until(lambda: times(failed, STANDBY), "the takeover", takeover_after + 30)[0]
            wait_until(lambda: statuses.json("status")[-1]["standby"]["polling"], "its status")
            primary.kill()
            primary.start()
            settle(taken)
            return taken - failed, max(later - earlier for earlier, later in pairwise(times(taken, PRIMARY, STANDBY)))

        settle(0)
        # A frozen process keeps its sockets open, as a PC with no power seems to.
        killed, frozen = ([fail(how) for _ in range(rounds)] for how in (signal.SIGKILL, signal.SIGSTOP))
    target = takeover_after + 2
    print(f"takeover_after = {takeover_after:g} s, a scan each {INTERVAL:g} s, the worst of {rounds} rounds")
    print(f"takeover on the will:  {max(wait for wait, _ in killed):.2f} s (target {target:g} s)")
    print(f"takeover on silence:   {max(wait for wait, _ in frozen):.2f} s (target {target:g} s)")
    pause = max(pause for _, pause in killed + frozen)
    print(f"longest pause between reads at a handover: {pause:.2f} s (with no gap, {INTERVAL:g} s)")
    return all(wait <= target for wait, _ in killed + frozen)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rounds", nargs="?", type=int, default=4)
    parser.add_argument("--takeover-after", type=float, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        met = measure(Path(folder), arguments.takeover_after, arguments.rounds)
    raise SystemExit(0 if met else 1)


if __name__ == "__main__":
    main()
