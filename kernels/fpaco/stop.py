"""When a run ends."""

from dataclasses import dataclass
from typing import Literal

from fpaco.algorithm import Parameter

StopReason = Literal["iterations", "time_limit", "target_gap", "zero_length", "interrupted"]

MAX_ITERATIONS = 2**31 - 1
ITERATIONS = Parameter("iterations", "iterations to run", 1, MAX_ITERATIONS, integer=True)
TIME_LIMIT = Parameter("time_limit", "seconds of search", 0, 1e9, exclusive=True)
TARGET_GAP = Parameter("target_gap", "percent above the optimum that is good enough", 0, 1e6)
STOP_RULES = (ITERATIONS, TIME_LIMIT, TARGET_GAP)


@dataclass(frozen=True)
class Stop:
    """The stop rules of a run. The first one that is met ends it."""

    iterations: int | None = None
    time_limit: float | None = None
    target_gap: float | None = None

    @classmethod
    def resolve(
        cls,
        default_iterations: int | None,
        iterations: object = None,
        time_limit: object = None,
        target_gap: object = None,
    ) -> "Stop":
        """Checks the given rules. The default budget applies only where there is no time limit."""
        if iterations is None and time_limit is None:
            iterations = default_iterations
        return cls(
            None if iterations is None else int(ITERATIONS.check(iterations)),
            None if time_limit is None else TIME_LIMIT.check(time_limit),
            None if target_gap is None else TARGET_GAP.check(target_gap),
        )

    @property
    def solo(self) -> bool:
        """Whether a run needs a launch of its own, because its time stops it or is the result."""
        return self.time_limit is not None or self.target_gap is not None
