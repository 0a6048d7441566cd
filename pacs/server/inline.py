"""Runs work on the event loop itself, for as long as it proves shorter than handing it to a thread is worth."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

_Result = TypeVar("_Result")

ALLOWED_SECONDS = 0.002  # on average
MOST_OVERRUN_SECONDS = 0.05
REST = 20  # times the overrun, so that a slow disk seldom holds the loop


class Inline:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._overrun = 0.0
        self._resting_until = 0.0

    def run(self, work: Callable[[], _Result]) -> _Result | None:
        """None without trying, after work has been slow."""
        if (start := self._clock()) < self._resting_until:
            return None
        loop = asyncio.get_running_loop()
        # Otherwise Django would refuse the database, or connect anew for each task.
        asyncio._set_running_loop(None)
        try:
            return work()
        finally:
            asyncio._set_running_loop(loop)
            end = self._clock()
            self._overrun = max(self._overrun + end - start - ALLOWED_SECONDS, 0)
            if self._overrun > MOST_OVERRUN_SECONDS:
                self._resting_until, self._overrun = end + REST * self._overrun, 0
