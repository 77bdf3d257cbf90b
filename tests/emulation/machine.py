"""The description of an emulated machine, passed in the environment to reach Ray's workers."""

import json
import os
import uuid
from dataclasses import asdict, dataclass
from pathlib import Path

VARIABLE = "FPARUN_EMULATION"
ROOT = Path(__file__).resolve().parents[2]
CACHE = ROOT / ".emulation_cache"


@dataclass(frozen=True)
class Machine:
    card: str = "hopper"
    """A key of `cards.MODELS`."""
    gpus: int = 1
    mig: bool = False
    """Whether they are slices of one card, of which CUDA shows a process only the first."""
    sanitizer: str | None = None
    """`thread`, or `address`, which includes undefined behaviour."""
    seed: int = 0
    """The seed of the order of blocks and threads."""
    journal: str | None = None
    """A file that gets a line of JSON for each launch."""
    together: bool = False
    """Whether a GPU waits until the journal shows them all at work, so none does a sweep alone."""
    serial: str = uuid.uuid4().hex
    """What the cards' UUIDs are made from, so that two test sessions never share a card's lock."""
    container: bool = False
    """Whether NVML knows this machine's processes by other ids."""
    others: str | None = None
    """A JSON file of other programs on the cards. Each has a `pid`, a `kind` (compute or graphics)
    and a `percent` of use, and may have the time `until` which it worked."""

    # Faults to plant.
    busy_calls: int = 0
    """How often a process is refused a stream, as while a card in exclusive mode is taken."""
    driver_status: int = 0
    """What `cuInit` returns."""
    allocatable: int | None = None
    """The bytes that can really be had, whatever the card says is free."""
    crash_token: str | None = None
    """A file. The process that removes it has a kernel fault, in its `crash_at`-th timed work."""
    crash_at: int = 1
    miscompile: tuple[str, str] | None = None
    """A regular expression and its replacement, applied to every kernel's source."""

    def environment(self):
        """The environment in which a new Python process finds this machine."""
        paths = [Path(__file__).parent / "startup", ROOT, os.environ.get("PYTHONPATH")]
        inherited = {k: v for k, v in os.environ.items() if k != "CUDA_VISIBLE_DEVICES"}
        return inherited | {
            VARIABLE: json.dumps(asdict(self)),
            "PYTHONPATH": os.pathsep.join(str(path) for path in paths if path),
        }

    @classmethod
    def of_this_process(cls):
        return cls(**json.loads(os.environ[VARIABLE]))

    def visible_gpus(self):
        """The numbers of the GPUs that this process may use."""
        installed = [f"MIG-{number}" if self.mig else str(number) for number in range(self.gpus)]
        chosen = os.environ.get("CUDA_VISIBLE_DEVICES", ",".join(installed))
        return [installed.index(name) for name in chosen.split(",") if name in installed]
