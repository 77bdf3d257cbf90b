"""The winner's grid file, which measures it on seeds that the race has not seen."""

import hashlib
from dataclasses import replace

from fparun.errors import SweepError
from fparun.grid import Grid
from fparun.grid.setting import Setting
from fparun.grid.writing import narrowed_text
from fparun.storage.layout import WINNER_FILE
from fparun.storage.location import BucketLocation, Location
from fparun.support.atomic import save_atomically


def write_winner(grid: Grid, winner: Setting, location: Location) -> None:
    path = location.folder / WINNER_FILE
    heading = (
        f"# The winner of a race of the {len(grid.settings):,} settings in {grid.path.name!r}.\n"
        "# The seed is new, since the runs that chose the winner flatter it.\n"
    )
    # A bucket's file has no one place on this machine that a path could start from.
    folder = None if isinstance(location, BucketLocation) else location.folder
    text = narrowed_text(replace(grid, seed=_new_seed(grid.seed)), winner, folder)
    try:
        save_atomically(path, (heading + text).encode())
    except OSError as error:
        raise SweepError(
            f"cannot write {path}: {error.strerror}. The runs are safe; put that right, and run "
            "the same command again"
        ) from None


def _new_seed(seed: int) -> int:
    """A seed that follows from the race's. It is not the next one, which a second race may take."""
    return int.from_bytes(hashlib.sha256(f"fparun winner {seed}".encode()).digest()[:4], "big")
