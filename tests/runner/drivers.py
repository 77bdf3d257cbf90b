"""Runs `fparun sweep` as a process of its own, and watches what it does."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd

from fparun import columns
from fparun.storage.parts import part_paths

PATIENCE_SECONDS = 400
_VARYING = [*columns.TIMING, "trace_seconds", "started_at", "host"]


def wait_for(condition, what):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (answer := condition()):
        assert time.monotonic() < deadline, f"never saw {what}"
        time.sleep(0.2)
    return answer


def lasting_rows(folder):
    """All that must not depend on how a sweep went."""
    return pd.read_parquet(folder).drop(columns=_VARYING).sort_values("run_id", ignore_index=True)


class Driver:
    """A sweep in a session of its own, by which its processes are known."""

    def __init__(self, grid, out, *arguments, under=()):
        self.out = Path(out)
        self._log = self.out.with_suffix(".log")
        command = [*under, sys.executable, "-m", "fparun", "sweep", "--grid", grid, "--out", out]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*map(str, [*command, *arguments])],
                stdout=subprocess.DEVNULL,
                stderr=log,
                start_new_session=True,
                # A shell makes its background jobs, and so all their children, ignore Ctrl-C.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for pid in self.processes():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.process.wait()

    @property
    def said(self):
        return self._log.read_text()

    def rows(self):
        return len(pd.read_parquet(self.out, columns=["seed"])) if part_paths(self.out) else 0

    def wait_until(self, condition, what):
        def while_it_runs():
            assert self.process.poll() is None, f"the sweep ended before {what}:\n{self.said}"
            return condition()

        return wait_for(while_it_runs, what)

    def finish(self, status=0):
        assert self.process.wait(PATIENCE_SECONDS) == status, self.said
        assert "Traceback" not in self.said

    def processes(self):
        """The command line of each live process of this sweep, by its id."""
        found = {}
        for folder in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                state, _, _, session, *_ = (folder / "stat").read_text().rpartition(")")[2].split()
                if int(session) == self.process.pid and state != "Z":
                    found[int(folder.name)] = (folder / "cmdline").read_text()
        return found

    def workers(self):
        return [pid for pid, name in self.processes().items() if "FparunWorker" in name]

    def check_nothing_is_left(self):
        deadline = time.monotonic() + 10
        while self.processes() and time.monotonic() < deadline:
            time.sleep(0.2)
        assert not self.processes()
