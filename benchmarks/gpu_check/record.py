"""The result file. It is valid after every row, so a check that is cut short keeps what it has."""

import json
import os
import platform
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from fpaco.cuda.launch import LaunchPlan
from fpaco.source import source_digest

Row = dict[str, Any]
"""One step of the check: `what` it was, its `status`, and a `cause` or its figures."""
Verdict = Literal["passed", "incomplete", "failed"]

REQUIRED_STAGES = ("machine", "equality", "timings", "sanitizers", "sweep")
FURTHER_EQUALITY, FURTHER_SANITIZERS = "further_equality", "further_sanitizers"
"""The stages that fill the spare time. They have more cases than ten minutes hold."""
STAGES = (*REQUIRED_STAGES, FURTHER_EQUALITY, FURTHER_SANITIZERS)


def kernel_names(launch_plan: LaunchPlan) -> list[str]:
    """A name for each compiled kernel. The same source with other macros is another kernel."""
    return [
        " ".join(
            [spec.name, spec.cuda_file.name, *(f"{name}={value}" for name, value in spec.macros)]
        )
        for spec in launch_plan.kernels
    ]


def has_faulty_kernel(timings: Sequence[Row]) -> bool:
    """Whether a timed kernel has failed. The sweep runs it too, and would report its times."""
    return any(row["status"] in ("failed", "withheld") for row in timings)


def _withheld(row: Row) -> Row:
    if row["status"] != "ok":
        return row
    return {name: value for name, value in row.items() if name != "report"} | {"status": "withheld"}


class Record:
    def __init__(self, path: Path, arguments: Sequence[str] = ()) -> None:
        self.path = path
        self.started_at = datetime.now(UTC)
        self.emulated = "FPARUN_EMULATION" in os.environ
        self.verdict: Verdict = "incomplete"
        self._started = time.monotonic()
        self._about = {
            "started_at": self.started_at.isoformat(timespec="seconds"),
            "arguments": list(arguments),
            "code_digest": source_digest(),
            "python_version": platform.python_version(),
            "emulated": self.emulated,
        }
        self._rows: dict[str, list[Row]] = {stage: [] for stage in STAGES}

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def rows(self) -> dict[str, list[Row]]:
        """Each stage's rows, without the times of an emulator or of a kernel that has failed."""
        faulty = {kernel for row in self._failures() for kernel in row.get("kernels", ())}

        def published(row: Row) -> Row:
            if row["status"] == "ok" and faulty.intersection(row.get("kernels", ())):
                row = row | {"status": "withheld"}
            keep_times = row["status"] == "ok" and not self.emulated
            return {name: value for name, value in row.items() if keep_times or name != "times"}

        rows = self._rows | {"timings": [published(row) for row in self._rows["timings"]]}
        if has_faulty_kernel(rows["timings"]):
            rows["sweep"] = [_withheld(row) for row in rows["sweep"]]
        return rows

    @property
    def incomplete_stages(self) -> list[str]:
        """The required stages that did not run, or in which a step was not ok."""
        rows = self.rows
        return [s for s in REQUIRED_STAGES if {row["status"] for row in rows[s]} != {"ok"}]

    def add(self, stage: str, row: Row) -> None:
        self._rows[stage].append(row)
        if row["status"] == "failed":
            self.verdict = "failed"
        self._save()

    def conclude(self) -> None:
        if self.verdict != "failed" and not self.incomplete_stages:
            self.verdict = "passed"
        self._save()

    def _failures(self) -> list[Row]:
        return [row for rows in self._rows.values() for row in rows if row["status"] == "failed"]

    def _save(self) -> None:
        results = {"verdict": self.verdict, **self._about, **self.rows}
        draft = self.path.with_name(f"{self.path.name}.draft")
        draft.write_text(json.dumps(results, indent=1) + "\n")
        draft.replace(self.path)
