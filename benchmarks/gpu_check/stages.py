"""Runs the stages of the check within its time limit, the most valuable first."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import takewhile
from typing import TypeVar

from llvmlite.binding import get_host_cpu_name

from benchmarks.gpu_check import equality, sanitizers, summary, sweep
from benchmarks.gpu_check.cases import Case, card_here
from benchmarks.gpu_check.record import (
    FURTHER_EQUALITY,
    FURTHER_SANITIZERS,
    Record,
    Row,
    has_faulty_kernel,
    kernel_names,
)
from benchmarks.gpu_check.timing import Timing, Workload
from benchmarks.gpu_check.worker import JobError, JobTimeoutError, Worker
from fpaco.cuda import devices
from fpaco.cuda.launch import DeviceProperties

SECONDS_TO_FINISH = 10
"""Seconds reserved for starting, for ending the worker and for the summary."""
HUNG_AFTER = 150
"""Seconds for one job, which may be the first and have to compile a CPU reference."""
SECONDS_TO_PLAN = 60
"""With less spare time, no further cases are listed, since listing cannot be interrupted."""
# The shares of the time by which the timings, and then all stages, end.
TIMINGS_END, END = 0.7, 1.0

Step = TypeVar("Step")


class Stages:
    def __init__(self, record: Record, seconds: float, max_cases: int | None = None) -> None:
        self._record = record
        self._deadline = seconds - SECONDS_TO_FINISH
        self._max_cases = max_cases
        self._worker = Worker()
        self._sanitizer = sanitizers.find_program()

    def run(self, workload: Workload) -> None:
        """Runs the stages that a pass needs, and then further cases until the time is up."""
        if not self._sanitizer:  # said first, while starting again costs nothing
            missing = {"status": "not installed", "cause": sanitizers.how_to_install()}
            self._add("sanitizers", {"what": "compute-sanitizer"} | missing)
        try:
            machine = self._attempt("machine", {"what": "the GPU"}, _identify, END)
            if machine["status"] != "ok":
                return
            card = DeviceProperties(**machine["card"])
            representatives = equality.representative_cases()
            self._compare("equality", representatives, card)
            self._time(workload.cpu_timings(), TIMINGS_END)
            for tool in sanitizers.TOOLS:
                self._sanitize("sanitizers", tool, representatives, card)
            self._sweep(workload)
            if self._left(END) > SECONDS_TO_PLAN:
                self._fill_spare_time(card)
        finally:
            self._worker.close()

    def _fill_spare_time(self, card: DeviceProperties) -> None:
        further = equality.further_cases(card, self._max_cases)
        placements = equality.placement_cases(card)[: self._max_cases]
        self._compare(FURTHER_EQUALITY, self._while_time_lasts(further), card)
        for tool in self._while_time_lasts(sanitizers.TOOLS):
            self._sanitize(FURTHER_SANITIZERS, tool, self._while_time_lasts(placements), card)

    def _while_time_lasts(self, steps: Iterable[Step]) -> Iterator[Step]:
        return takewhile(lambda _: self._left(END) > 0, steps)

    def _compare(self, stage: str, cases: Iterable[Case], card: DeviceProperties) -> None:
        for case in cases:
            self._attempt(stage, _about(case, card), partial(equality.compare, case), END)

    def _time(self, cpu_timings: Iterable[Timing], end: float) -> None:
        for on_cpu in cpu_timings:
            reference = self._attempt("timings", {"what": str(on_cpu)}, on_cpu.measure, end)
            for timing in on_cpu.on_gpu():
                about = {"what": str(timing)}
                if reference["status"] == "ok":
                    self._attempt("timings", about, partial(timing.measure, reference), end)
                else:
                    self._add("timings", about | {"status": "not reached"})

    def _sanitize(
        self, stage: str, tool: str, cases: Iterable[Case], card: DeviceProperties
    ) -> None:
        """Runs the cases under one tool of compute-sanitizer, if that is installed."""
        if not self._sanitizer:
            return
        self._worker.close()  # a GPU in exclusive mode takes one process at a time
        worker = sanitizers.SanitizedWorker(self._sanitizer, tool)
        kernels: list[str] = []
        try:
            for case in cases:
                row = _about(case, card) | {"what": f"{tool}, {case}"}
                row |= self._outcome(worker, partial(equality.compare, case), END)
                self._add(stage, row)
                kernels += row["kernels"] if row["status"] != "not reached" else []
        finally:
            log = worker.finish()
        verdict = sanitizers.judge(log, kernels) if kernels else {"status": "not reached"}
        self._add(stage, {"what": f"{tool}'s log"} | verdict)

    def _sweep(self, workload: Workload) -> None:
        if no_sweep := sweep.unavailable_reason():
            self._add("sweep", {"what": "fparun", "status": "not installed", "cause": no_sweep})
            return
        timings = self._record.rows["timings"]
        if has_faulty_kernel(timings):
            self._add("sweep", {"what": "fparun", "status": "withheld"})
            return
        self._worker.close()  # the sweep needs the card to itself
        batches = [row["batch"] for row in timings if "batch" in row]
        name = f"gpu-check-{self._record.started_at:%Y%m%d-%H%M%S}"
        folder = self._record.path.parent / "results" / name
        seconds = self._left(END)
        print(f"sweep: into {folder}, for at most {max(0, seconds):.0f} s", flush=True)
        for row in sweep.run(workload, max(batches, default=1), folder, seconds):
            self._add("sweep", row)

    def _attempt(self, stage: str, about: Row, job: Callable[[], Row], end: float) -> Row:
        row = about | self._outcome(self._worker, job, end)
        self._add(stage, row)
        return row

    def _outcome(self, worker: Worker, job: Callable[[], Row], end: float) -> Row:
        """A job's status and figures. It starts only within its stage's time, but may end later."""
        if self._left(end) <= 0:
            return {"status": "not reached"}
        patience = min(HUNG_AFTER, self._left(END))
        try:
            return {"status": "ok"} | worker.call(job, patience)
        except JobError as error:
            if isinstance(error, JobTimeoutError) and patience < HUNG_AFTER:
                return {"status": "cut short", "cause": str(error)}
            # Under a sanitizer, the tool may be at fault. Its log decides.
            status = "failed" if worker is self._worker else "inconclusive"
            return {"status": status, "cause": str(error)}

    def _add(self, stage: str, row: Row) -> None:
        self._record.add(stage, row)
        if row["status"] != "not reached":
            print(summary.of_step(stage, self._record.rows[stage][-1]), flush=True)

    def _left(self, end: float) -> float:
        return self._deadline * end - self._record.seconds


def _identify() -> Row:
    gpu = devices.gpu_provenance()._asdict()
    return gpu | {"card": vars(card_here()), "cpu_target": get_host_cpu_name()}


def _about(case: Case, card: DeviceProperties) -> Row:
    return {"what": str(case), "kernels": kernel_names(case.launch_plan(card))}
