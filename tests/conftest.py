"""Fixtures for the whole-program tests. A failed test shows the end of every *.log in its folder."""

from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import pytest

from rig import Broker, CountingDevice, Gateway, Proxy, Subscriber, TcpDevice

LOG_LINES = 60

Own = Callable[[Any], Any]


@pytest.fixture
def own(tmp_path: Path) -> Iterator[Own]:
    """`own(thing)` returns the thing, and closes it when the test ends, before its folder is removed."""
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def gateway(own: Own, tmp_path: Path) -> Any:
    return own(Gateway(tmp_path / "gateway"))


@pytest.fixture
def broker(own: Own, tmp_path: Path) -> Any:
    return own(Broker(tmp_path / "broker"))


@pytest.fixture
def subscriber(own: Own, broker: Broker) -> Any:
    return own(Subscriber(broker.subscriber_port))


@pytest.fixture
def wan(own: Own, broker: Broker) -> Any:
    """A link to the broker that can go wrong."""
    return own(Proxy(broker.port))


@pytest.fixture
def plc(own: Own) -> Any:
    return own(TcpDevice())


@pytest.fixture
def counter(own: Own) -> Any:
    return own(CountingDevice())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    folder = (getattr(item, "funcargs", None) or {}).get("tmp_path")
    if report.failed and folder:
        for log in sorted([*folder.glob("*.log"), *folder.glob("*/*.log")]):
            lines = log.read_text(errors="replace").splitlines()
            report.sections.append((str(log.relative_to(folder)), "\n".join(lines[-LOG_LINES:])))
    return report
