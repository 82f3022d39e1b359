"""`launch("--demo")` or `launch("--dir", folder)` opens the app. An error in its page fails the test."""

from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

import pytest

from window import Desktop, Window


@pytest.fixture(scope="session")
def desktop(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Desktop]:
    with closing(Desktop(tmp_path_factory.mktemp("desktop"))) as desktop:
        yield desktop


@pytest.fixture
def launch(desktop: Desktop, tmp_path: Path) -> Iterator[Callable[..., Window]]:
    windows: list[Window] = []

    def launch(*arguments: str | Path) -> Window:
        windows.append(Window(desktop, tmp_path, *arguments))
        return windows[-1]

    yield launch
    try:
        faults = [fault for window in windows for fault in window.faults()]
    finally:
        for window in windows:
            window.close()
    assert not faults
