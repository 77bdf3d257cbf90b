"""A process that runs functions on the GPU, under a tool such as compute-sanitizer if asked."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import traceback
from contextlib import suppress
from multiprocessing.connection import Client, Connection, wait
from pathlib import Path

from fpaco.errors import DeviceError

SECONDS_TO_EXIT = 5
POLL_SECONDS = 0.1


class JobError(Exception):
    """A job raised, crashed or hung. The next job gets a new process."""


class JobTimeoutError(JobError):
    pass


class Worker:
    def __init__(self, tool=()):
        self._tool = list(tool)
        self._process = self._connection = self._pid = None

    def call(self, job, seconds):
        """The result of a function without arguments, if it comes within the time."""
        deadline = time.monotonic() + seconds
        try:
            if self._process is None:
                self._start(deadline)
            self._connection.send(job)
            self._await(self._connection, deadline)
            result, error = self._connection.recv()
        except TimeoutError:
            self.close(patience=0)
            raise JobTimeoutError(f"no answer in {seconds:.0f} s") from None
        except (EOFError, ConnectionError):
            raise JobError(f"the process ended with status {self.close()}") from None
        if error:
            self.close()  # its CUDA context may be damaged
            raise JobError(error)
        return result

    def close(self, patience=SECONDS_TO_EXIT):
        """Ends the process, and returns its exit status."""
        process, connection, pid = self._process, self._connection, self._pid
        self._process = self._connection = self._pid = None
        if connection:
            connection.close()
        try:
            return process.wait(patience) if process else 0
        except subprocess.TimeoutExpired:
            for own in filter(None, (pid, process.pid)):  # they differ under a tool
                with suppress(ProcessLookupError):
                    os.kill(own, signal.SIGKILL)
            with suppress(subprocess.TimeoutExpired):  # a hung driver can outlast even that
                process.wait(1)
            return -signal.SIGKILL

    def _start(self, deadline):
        # A named socket, since a tool may print to the standard streams and close all others.
        with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
            address = str(Path(folder, "worker"))
            listener.bind(address)
            listener.listen()
            command = [sys.executable, "-m", __name__, address, *["--unpooled"] * bool(self._tool)]
            self._process = subprocess.Popen(self._tool + command)
            self._await(listener, deadline)
            self._connection = Connection(listener.accept()[0].detach())
        self._pid = self._connection.recv()

    def _await(self, source, deadline):
        while not wait([source], POLL_SECONDS):
            if self._process.poll() is not None:
                raise EOFError
            if time.monotonic() > deadline:
                raise TimeoutError


def _serve(connection):
    connection.send(os.getpid())
    while True:
        job = connection.recv()
        try:
            answer = job(), None
        except DeviceError as error:
            answer = None, str(error)
        except Exception:
            answer = None, traceback.format_exc()
        connection.send(answer)


if __name__ == "__main__":
    if "--unpooled" in sys.argv:
        from fpaco.gpu import cupy

        cupy.cuda.set_allocator(None)  # the pool would hide an access past an array's end
    with suppress(EOFError, KeyboardInterrupt):
        _serve(Client(sys.argv[1]))
