"""Describes a solver's exception in words that can be published with its row."""

import os
import traceback
from itertools import dropwhile
from pathlib import Path

from fpaco.errors import DeviceError, InputError
from fparun.solvers.user_code.discovery import OUR_PACKAGES, is_library
from fparun.support.printable import redacted

FRAMES_SHOWN = 3
MAX_MESSAGE_LENGTH = 1800


def describe_exception(error: BaseException) -> str:
    """An exception with its innermost frames, the user's own among them, and no absolute path."""
    stack = traceback.extract_tb(error.__traceback__)
    in_solver = dropwhile(lambda frame: Path(frame.filename).parent != Path(__file__).parent, stack)
    ours = ("<", f"{OUR_PACKAGES['fparun']}{os.sep}")
    frames = [frame for frame in in_solver if not frame.filename.startswith(ours)][::-1]
    # Compiled libraries give relative names.
    own = [f for f in frames if Path(f.filename).is_absolute() and not is_library(Path(f.filename))]
    if isinstance(error, InputError | DeviceError):
        text, shown = str(error), own[:1]
    else:
        text, shown = f"{type(error).__name__}: {error}", frames[:FRAMES_SHOWN]
        if own and not any(frame is own[0] for frame in shown):
            shown[-1] = own[0]
    places = ", from ".join(f"{Path(frame.filename).name}:{frame.lineno}" for frame in shown)
    return _shortened(redacted(text)) + (f" (at {places})" if places else "")


def _shortened(text: str) -> str:
    return text if len(text) <= MAX_MESSAGE_LENGTH else f"{text[:MAX_MESSAGE_LENGTH]}..."
