"""The result file. It is whole after every row, so a check that is cut short keeps what it has."""

import json
import os
import platform
import time
from collections import Counter
from datetime import UTC, datetime

from fpaco.source import source_digest
from tests.cuda.cases import VARIANTS
from tests.emulation.machine import VARIABLE
from tests.gpu_check import timing

STAGES = ("machine", "equality", "sanitizers", "timings")
TIMES = ("seconds", "setup_seconds", "ns_per_step")


class Record:
    def __init__(self, path):
        self._path = path
        self._started = time.monotonic()
        self._emulated = VARIABLE in os.environ
        self._about = {
            "started_at": datetime.now(UTC).isoformat(timespec="seconds"),
            "code_digest": source_digest(),
            "python_version": platform.python_version(),
            "emulated": self._emulated,
        }
        self._rows = {stage: [] for stage in STAGES}
        self.verdict = "unfinished"

    @property
    def seconds(self):
        return time.monotonic() - self._started

    @property
    def suspects(self):
        """The variants that have differed from their twins, and whose times would mean nothing."""
        rows = self._rows["equality"] + self._rows["sanitizers"]
        return {row["variant"] for row in rows if row["status"] == "failed"}

    def add(self, stage, row):
        self._rows[stage].append(row)
        self._save()
        if row["status"] != "not reached":
            speed = self._shown(row).get("ns_per_step")
            detail = f", {speed:.3g} ns a step" if speed else ""
            detail += f"\n{row['cause']}" if "cause" in row else ""
            print(f"{stage}: {row['what']}: {row['status']}{detail}", flush=True)

    def conclude(self):
        """A pass needs no failure, and every variant compared at least once."""
        compared = {row["variant"] for row in self._rows["equality"] if row["status"] == "ok"}
        if any(row["status"] == "failed" for rows in self._rows.values() for row in rows):
            self.verdict = "failed"
        elif len(compared) == len(VARIANTS):
            self.verdict = "passed"
        self._save()
        print()
        for stage, rows in self._rows.items():
            counts = Counter(row["status"] for row in rows)
            print(f"{stage}: {', '.join(f'{n} {status}' for status, n in counts.items())}")
        if self._emulated:
            print("The GPU is emulated, so no time is kept.")
        for aim in self._aims():
            ratio = "not measured" if aim["ratio"] is None else f"{aim['ratio']:.2f}"
            print(f"{aim['aim']}: {ratio} (the aim is {aim['at_least']})")
        print(f"{self.verdict.capitalize()} after {self.seconds:.0f} s. See {self._path}.")

    def _shown(self, row):
        withheld = self._emulated or row.get("variant") in self.suspects
        return {name: value for name, value in row.items() if not (withheld and name in TIMES)}

    def _aims(self):
        return timing.aims([self._shown(row) for row in self._rows["timings"]])

    def _save(self):
        rows = self._rows | {"timings": [self._shown(row) for row in self._rows["timings"]]}
        results = {"verdict": self.verdict, **self._about, "aims": self._aims(), **rows}
        draft = self._path.with_name(f"{self._path.name}.draft")
        draft.write_text(json.dumps(results, indent=1) + "\n")
        draft.replace(self._path)
