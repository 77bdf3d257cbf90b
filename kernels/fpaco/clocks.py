"""The clocks of work on the CPU."""

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress


def timed(now: Callable[[], float], work: Callable[[], None]) -> float:
    """The seconds that some work takes by a clock."""
    start = now()
    work()
    return now() - start


class ProcessClock:
    """The CPU seconds of all this process's threads and descendants, less those of reading it."""

    _reading = 0.0

    def __call__(self) -> float:
        own, started = time.process_time() - self._reading, time.thread_time()
        descendants = _descendants_seconds() if sys.platform == "linux" else 0.0
        self._reading += time.thread_time() - started
        return own + descendants


def _descendants_seconds() -> float:
    import resource

    ended = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = ended.ru_utime + ended.ru_stime
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:  # there is none, which spares a look at every process
        return seconds
    import psutil

    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):  # it has ended meanwhile
            times = process.cpu_times()
            seconds += times.user + times.system + times.children_user + times.children_system
    return seconds
