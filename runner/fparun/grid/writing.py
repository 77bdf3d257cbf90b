"""Writes a grid back as a file, narrowed to one of its settings."""

import io
import os
from pathlib import Path

from ruamel.yaml import YAML
from ruamel.yaml.representer import RoundTripRepresenter, SafeRepresenter
from ruamel.yaml.scalarstring import DoubleQuotedScalarString

from fparun.grid.listed_instances import ListedInstance
from fparun.grid.reading import Grid
from fparun.grid.setting import Setting

NO_FOLDING = 2**20


class _Representer(RoundTripRepresenter):
    """Writes None as `null`. The default is an empty value, which the grid reader refuses."""


_Representer.add_representer(type(None), SafeRepresenter.represent_none)


def narrowed_text(grid: Grid, setting: Setting, folder: Path | None) -> str:
    """The text of a grid file in `folder` that gives the grid's runs of one setting.

    With no `folder` its paths are absolute, so that the file may be copied anywhere.
    """
    document = {
        "instances": [_entry(listed, grid.path.parent, folder) for listed in grid.listing],
        "grid": setting.as_entry(),
        "repetitions": grid.repetitions,
        "seed": grid.seed,
    }
    if grid.prove_optima:
        document["prove_optima"] = True
    yaml, text = YAML(), io.StringIO()
    yaml.Representer = _Representer
    yaml.width = NO_FOLDING
    yaml.indent(sequence=4, offset=2)
    yaml.dump(_literal(document), text)
    # The reader takes a bare no-break space for a slip of pasting.
    return text.getvalue().replace("\xa0", r"\_")


def _entry(listed: ListedInstance, base: Path, folder: Path | None) -> object:
    """A listed instance as an entry under `instances:`, for a file in `folder`."""
    reference, best_known = _moved(listed.reference, base, folder), listed.best_known
    keys = {
        "set": listed.set_name,
        "best_known": _moved(best_known, base, folder)
        if isinstance(best_known, str)
        else best_known,
    }
    given = {key: value for key, value in keys.items() if value is not None}
    return {"file": reference} | given if given else reference


def _moved(reference: str, base: Path, folder: Path | None) -> str:
    """An instance's reference for a file in `folder`. Only a path relative to `base` changes."""
    path = base / reference
    if Path(reference).is_absolute() or not os.path.isfile(path):  # noqa: PTH113 (never raises)
        return reference
    # The file's own name is the instance's, even if it is a link.
    absolute = path.parent.resolve() / path.name
    return os.path.relpath(absolute, folder.resolve()) if folder else str(absolute)


def _literal(value: object) -> object:
    """A value ready to write: text is quoted, so it is never read as a number, and 2.0 is 2."""
    match value:
        case dict():
            return {key: _literal(item) for key, item in value.items()}
        case list():
            return [_literal(item) for item in value]
        case str():
            return DoubleQuotedScalarString(value)
        case float() if str(value).endswith(".0"):
            return int(value)
    return value
