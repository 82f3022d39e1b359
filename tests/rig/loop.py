"""One background event loop for the rig's servers, so that tests stay synchronous."""

import asyncio
import functools
import threading
from collections.abc import Coroutine
from typing import Any, TypeVar

from .wait import DEADLINE

T = TypeVar("T")


@functools.cache
def _loop() -> asyncio.AbstractEventLoop:
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="rig", daemon=True).start()
    return loop


def run(work: Coroutine[Any, Any, T]) -> T:
    return asyncio.run_coroutine_threadsafe(work, _loop()).result(DEADLINE)
