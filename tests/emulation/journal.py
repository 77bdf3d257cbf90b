"""A file in which all processes of an emulated machine note their launches."""

import json
import os
import time
from pathlib import Path

PATIENCE_SECONDS = 120


def write(machine, launch):
    entry = {"process": os.getpid(), "visible": machine.visible_gpus(), **launch}
    with Path(machine.journal).open("a") as journal:
        journal.write(json.dumps(entry) + "\n")
    deadline = time.monotonic() + PATIENCE_SECONDS
    while machine.together and len({e["process"] for e in read(machine.journal)}) < machine.gpus:
        assert time.monotonic() < deadline, "another GPU was never given work"
        time.sleep(0.1)


def read(path):
    whole_lines = Path(path).read_text().split("\n")[:-1]
    return [json.loads(line) for line in whole_lines]
