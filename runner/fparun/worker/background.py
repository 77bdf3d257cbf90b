"""Work on another thread, so that the worker can send the driver events meanwhile."""

import logging
import queue
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from logging.handlers import QueueHandler
from typing import TypeVar

from fpaco.search import Progress
from fparun.worker.messages import Advancing, LogMessage

Value = TypeVar("Value")
REPORT_SECONDS = 5.0
MIN_STALL_SECONDS = 30.0
MAX_SLOWDOWN = 20
"""A search stalls after `MIN_STALL_SECONDS`, plus this many times its longest chunk so far."""


class StallError(Exception):
    """A search has stopped advancing. Its thread cannot be ended, so its process must be."""


def forwarding_logs(work: Callable[[], object]) -> Iterator[LogMessage]:
    """Runs `work`, and yields what `fpaco` logs meanwhile as it is logged."""
    records: queue.SimpleQueue[logging.LogRecord | None] = queue.SimpleQueue()
    logger, handler = logging.getLogger("fpaco"), QueueHandler(records)
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with ThreadPoolExecutor(1) as thread:
            done = thread.submit(work)
            done.add_done_callback(lambda _: records.put(None))
            while record := records.get():
                yield LogMessage(record.levelno, record.getMessage())
            done.result()
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def forwarding_progress(search: Callable[[Progress], Value]) -> Generator[Advancing, None, Value]:
    """Runs `search` and returns its result, or raises `StallError`.

    From its first iteration on, this yields now and then, which lifts the driver's deadline.
    """
    last, longest, silent_waits = time.monotonic(), 0.0, 0

    def progress(iterations: int, seconds: float) -> None:
        nonlocal last, longest, silent_waits
        now = time.monotonic()
        last, longest, silent_waits = now, max(longest, now - last), 0

    thread = ThreadPoolExecutor(1)
    done = thread.submit(search, progress)
    thread.shutdown(wait=False)
    while wait([done], REPORT_SECONDS).not_done:
        # Counted in waits, so that a suspension of any length is only one.
        silent_waits += 1
        if longest:
            if (
                silence := (silent_waits - 1) * REPORT_SECONDS
            ) > MIN_STALL_SECONDS + MAX_SLOWDOWN * longest:
                raise StallError(
                    f"it ended no iteration in {silence:.0f} s; if that is normal, give a timeout"
                )
            yield Advancing()
    return done.result()
