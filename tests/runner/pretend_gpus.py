"""GPUs that exist only for the scheduler and the worker: the CPU does their runs."""

from fpaco import solving
from fpaco.cuda.devices import GpuProvenance
from fparun.solvers.search_runner import SearchRunner


class PretendGpus:
    """Notes each stage of a launch with its first seed, and may raise an error in a shared one."""

    def __init__(self):
        self.capacity = 8
        self.stages = []
        self.error_in = lambda stage, seed: None
        self.hooks = []
        """Each is called with every launch's `SolverCall`."""

    def note(self, stage, call):
        self.stages.append((stage, call.trials[0].seed))
        if len(call.trials) > 1 and (error := self.error_in(*self.stages[-1])):
            raise error


def install(monkeypatch):
    pretend, real_run = PretendGpus(), SearchRunner._run

    def run(runner, call, progress=None):
        rows = real_run(runner, call._replace(device="cpu"), progress)
        on_gpu = {"device": "cuda", "device_bytes": 4096} if call.device == "cuda" else {}
        return [row | on_gpu for row in rows]

    class Launch:
        def __init__(self, solver, call):
            self.solver, self.call = solver, call
            pretend.note("set up", call)

        def start(self):
            pretend.note("start", self.call)

        def finish(self, progress):
            pretend.note("finish", self.call)

        def rows(self):
            pretend.note("score", self.call)
            for hook in pretend.hooks:
                hook(self.call)
            return run(self.solver, self.call)

    monkeypatch.setattr(SearchRunner, "_run", run)
    monkeypatch.setattr("fparun.solvers.search_runner._GpuCall", Launch)
    monkeypatch.setattr(solving, "capacity", lambda request: pretend.capacity)
    provenance = GpuProvenance(*GpuProvenance._fields)._replace(device_name="Pretend")
    monkeypatch.setattr("fpaco.cuda.devices.gpu_provenance", lambda: provenance)
    return pretend
