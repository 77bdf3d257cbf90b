"""The runner of a user's function, which makes one run in each call."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from fpaco.cuda import nvidia
from fpaco.errors import DeviceError
from fparun.columns import RESULT_PREFIX, Row
from fparun.solvers.exceptions import describe_exception
from fparun.solvers.runner import BlockingCall, SolverCall, StagedCall
from fparun.solvers.spec import SolverSpec
from fparun.solvers.stopwatch import run_function, warm_up_function
from fparun.solvers.user_code.importing import Function

log = logging.getLogger(__name__)


class FunctionRunner:
    """The `Runner` of a function, which `stopwatch.py` times."""

    def __init__(self, spec: SolverSpec) -> None:
        assert spec.user_import
        self._loaded = spec.user_import.load()

    def compile(self) -> None:
        """Does nothing, since a function compiles in its warm-up."""

    def warm_up(self, call: SolverCall) -> None:
        with self._in_use(call) as function:
            warm_up_function(function, call.instance, call.stop, call.trials[0].parameters)

    def capacity(self, call: SolverCall) -> int:
        return 1

    def set_up(self, call: SolverCall) -> StagedCall:
        return BlockingCall(lambda progress: [self._run(call)])

    def gpu_columns(self) -> Row:
        return {
            "device_name": nvidia.driver().gpus[0].name,
            "driver_version": nvidia.driver_version(),
            "cuda_version": nvidia.cuda_version(),
            "self_tested": False,
        }

    def _run(self, call: SolverCall) -> Row:
        ((options, seed, _),) = call.trials
        with self._in_use(call) as function:
            row = run_function(function, call.instance, seed, call.stop, options, call.on_pause)
        for name in filter(lambda name: name.startswith(RESULT_PREFIX), row):
            log.info("%s = %g", name, row[name])  # for `fparun solve`; nobody hears a worker
        return row | self._loaded.data_read()

    @contextmanager
    def _in_use(self, call: SolverCall) -> Iterator[Function]:
        try:
            with self._loaded.in_use() as function:
                yield function
        except Exception as error:
            # Whichever library raised it, a CUDA error may leave the context unusable.
            if call.device == "cuda" and "cuda" in repr(error).lower():
                raise DeviceError(describe_exception(error)) from error
            raise
