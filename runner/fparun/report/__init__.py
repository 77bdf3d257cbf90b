"""From results folders to a page, with its plots and tables as files beside it."""

import json
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from fpaco.errors import InputError
from fpaco.stop import TARGET_GAP
from fparun.report.findings import find
from fparun.report.page import Section, render, sections_of
from fparun.report.table import as_csv, as_latex

DEFAULT_FOLDER = "_report"
PAGE = "index.html"
MANIFEST = ".files.json"
"""What the last report wrote, so that the next removes its stale files and nothing else."""

_log = logging.getLogger(__name__)


def write_report(
    folders: Sequence[Path], out: Path | None, baselines: Sequence[str], target_gap: float
) -> Path:
    """Returns the page's path."""
    out = out or folders[0] / DEFAULT_FOLDER
    _check_place(out, folders)
    found = find(folders, baselines, TARGET_GAP.check(target_gap))
    for caution in found.cautions:
        _log.warning("%s", caution)
    sections = sections_of(found)
    try:
        _replace_files(out, _files(sections) | {PAGE: render(found, sections, folders).encode()})
    except OSError as error:
        raise InputError(f"cannot write the report to {out}: {error}; try --out") from None
    return out / PAGE


def _check_place(out: Path, folders: Sequence[Path]) -> None:
    for folder in folders:
        if out.resolve().is_relative_to(folder.resolve()):
            inside = out.resolve().relative_to(folder.resolve())
            if not any(name.startswith("_") for name in inside.parts):
                raise InputError(
                    f"--out {out}: pandas would take the report for results; inside {folder}, "
                    "use a name that starts with _"
                )


def _files(sections: Sequence[Section]) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    for section in sections:
        for plot in section.plots:
            files |= {f"plots/{plot.name}.{kind}": data for kind, data in plot.files.items()}
        for table in section.tables:
            files[f"tables/{table.name}.csv"] = as_csv(table)
            files[f"tables/{table.name}.tex"] = as_latex(table).encode()
    return files


def _replace_files(out: Path, files: Mapping[str, bytes]) -> None:
    with suppress(FileNotFoundError, ValueError):
        stale = set(json.loads((out / MANIFEST).read_text())) - set(files)
        for path in out.glob("*/*"):
            if path.relative_to(out).as_posix() in stale:
                path.unlink()
    for name, data in {**files, MANIFEST: json.dumps(list(files)).encode()}.items():
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_bytes(data)
