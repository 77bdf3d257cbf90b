"""What every solver declares: a built-in algorithm, a plugin or a function.

The driver plans a sweep from this alone, and sends it to the workers, which `load` it. Nothing
outside this package asks which kind a solver is; `lookup.py` fills in each kind's values.
"""

import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from fpaco.algorithm import Algorithm
from fpaco.cuda import devices, nvidia
from fpaco.errors import InputError
from fparun.solvers.runner import Runner

if TYPE_CHECKING:
    from fparun.solvers.user_code.environment import UserCode
    from fparun.solvers.user_code.importing import UserImport


@dataclass(frozen=True, kw_only=True)
class SolverSpec(Algorithm):
    """A solver as plain data: its parameters, devices and limits as an `Algorithm`, and these.

    Its `name` is the grid's `algorithm` key, and its `revision` is part of each run's id.
    """

    iterations: int | None  # type: ignore[assignment]
    """The budget of a run that is given no stop rule, or None if the solver ends by itself."""
    runner: Callable[["SolverSpec"], Runner]
    """The class that runs it on a worker."""
    user_import: "UserImport | None" = field(default=None, repr=False)
    """Where a custom solver is imported from."""
    options: inspect.Signature | None = field(default=None, compare=False, repr=False)
    """The signature that its free-form `options` must fit, or None if it takes none."""
    integer_options: frozenset[str] = frozenset()
    """The options that it annotates as `int`, which a grid samples as whole numbers."""
    prefers_gpu: bool
    """Whether `device: auto` takes a GPU where there is one."""
    own_gpu_libraries: bool = False
    """Whether it uses a GPU by its own means: it needs no CuPy, and its children may compute."""
    max_batch: int | None = None
    """The most runs in one launch, or None for as many as the GPU holds."""
    wall_clock: bool = False
    """Whether it is timed from outside, by the wall clock, and not chunk by chunk of iterations."""
    same_tours: bool = False
    """Whether it gives the same tours on every device, which the self-test checks."""
    integer_distances: bool = True
    """Whether it searches on `fpaco.scaling`'s integers, and so has that module's revisions too."""

    @property
    def code(self) -> "UserCode | None":
        """The files that are shipped and kept for it, or None if it is installed."""
        return self.user_import.code if self.user_import else None

    def load(self) -> Runner:
        """Imports it. Raises `InputError` if this node lacks the planned revision."""
        return self.runner(self)

    def gpu_unavailable_reason(self) -> str | None:
        """Why it cannot use this machine's GPU, or None if it can."""
        if self.own_gpu_libraries and nvidia.driver().gpus:
            return None
        return devices.gpu_unavailable_reason()

    def check_options(self, names: Collection[str]) -> None:
        """Refuses options that it does not take, or that leave out one that it needs."""
        try:
            if self.options is not None:
                self.options.bind(None, seed=0, stop=None, **dict.fromkeys(names))
        except TypeError as error:
            signature = str(self.options).replace("=Ellipsis", "=...")
            call = ", ".join(f"{name}=..." for name in ("seed", "stop", *names))
            raise InputError(
                f"{self.name}{signature} cannot be called with (instance, {call}): {error}"
            ) from None
