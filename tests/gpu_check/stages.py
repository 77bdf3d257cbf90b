"""The order of the work, most telling first, and the clock that it keeps to."""

from functools import partial
from itertools import islice, zip_longest

from fpaco import devices
from tests.cuda import cases
from tests.gpu_check import sanitizers
from tests.gpu_check.worker import JobError, JobTimeoutError, Worker

SECONDS_TO_FINISH = 10
"""Kept back for starting, for ending the worker and for the summary."""
HUNG_AFTER = 90
"""Seconds for one job, which may be the first and have to compile a CPU twin."""
# The share of the time by which each stage ends. What one leaves over goes to the next.
FIRST_CASES_END, SANITIZERS_END, TIMINGS_END, END = 0.25, 0.42, 0.85, 1
DRAWN_CASES = 8


class Stages:
    def __init__(self, record, seconds, most_cases=None):
        self._record = record
        self._seconds = seconds - SECONDS_TO_FINISH
        self._most_cases = most_cases
        self._worker = Worker()

    def run(self, timings):
        try:
            if self._attempt("machine", {"what": "the GPU"}, _identify, END):
                card = self._worker.call(cases.card_here, HUNG_AFTER)
                self._compare(map(cases.representative, cases.VARIANTS), END)
                self._compare(self._in_turn(cases.small_cases), FIRST_CASES_END)
                self._sanitize()
                self._time(timings)
                self._compare(self._in_turn(cases.threshold_cases, card), END)
                self._compare(self._in_turn(cases.drawn_cases, DRAWN_CASES), END)
        finally:
            self._worker.close()

    def _in_turn(self, make_cases, *arguments):
        """The variants' cases interleaved, so that a lack of time slights none of them."""
        rounds = zip_longest(*(make_cases(variant, *arguments) for variant in cases.VARIANTS))
        return islice((case for row in rounds for case in row if case), self._most_cases)

    def _compare(self, some_cases, end):
        for case in some_cases:
            self._attempt("equality", _about(case), partial(_compare, case), end)

    def _sanitize(self):
        if not (program := sanitizers.find_program()):
            self._record.add("sanitizers", {"what": "compute-sanitizer", "status": "not installed"})
            return
        self._worker.close()  # a GPU in exclusive mode takes one process at a time
        for done, tool in enumerate(sanitizers.TOOLS):
            share = self._left(SANITIZERS_END) / (len(sanitizers.TOOLS) - done)
            for row in sanitizers.rows_under(program, tool, share):
                self._record.add("sanitizers", row)

    def _time(self, timings):
        for timing in timings:
            if str(timing.variant) in self._record.suspects:
                self._record.add("timings", _about(timing) | {"status": "withheld"})
            else:
                self._attempt("timings", _about(timing), timing.measure, TIMINGS_END)

    def _attempt(self, stage, about, job, end):
        """Whether the job went well. It starts only within its stage's time, but may end later."""
        outcome = {"status": "not reached"}
        if self._left(end) > 0:
            patience = min(HUNG_AFTER, self._left(END))
            try:
                outcome = {"status": "ok"} | self._worker.call(job, patience)
            except JobError as error:
                out_of_time = isinstance(error, JobTimeoutError) and patience < HUNG_AFTER
                outcome = {"status": "cut short" if out_of_time else "failed", "cause": str(error)}
        self._record.add(stage, about | outcome)
        return outcome["status"] == "ok"

    def _left(self, end):
        return self._seconds * end - self._record.seconds


def _identify():
    return devices.gpu_provenance()._asdict() | vars(cases.card_here())


def _compare(case):
    difference = case.difference()
    return {"status": "failed", "cause": difference} if difference else {}


def _about(job):
    return {"what": str(job), "variant": str(job.variant)}
