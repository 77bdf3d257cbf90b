"""Writes the report of some results: an HTML page, with its plots and tables as files."""

import logging
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from fpaco.algorithm import Parameter
from fpaco.errors import InputError
from fpaco.stop import TARGET_GAP
from fparun.analysis.checks import find_cautions
from fparun.analysis.results import Results
from fparun.analysis.runs import Selection, read_runs
from fparun.report.data import ReportData
from fparun.report.destination import check_destination, replace_files
from fparun.report.latex import as_latex
from fparun.report.page import Section, render, sections_of
from fparun.report.redaction import Redaction
from fparun.report.table import as_csv
from fparun.storage.location import is_address

PAGE = "index.html"
WIDTH = Parameter("width", "width of the figures, in inches", 3, 20)

_log = logging.getLogger(__name__)


def write_report(
    results: Results,
    out: str | PathLike[str],
    *,
    baselines: Sequence[str] = (),
    target_gap: float = 1,
    width: float = 7.2,
) -> Path:
    """Writes a report, as `fparun report` does.

    Parameters
    ----------
    results
        A results folder, a list of folders, or a frame from `fparun.load_results`, which may be
        filtered or renamed. A frame has no instances or commands, so its report draws no tours.
    out
        The folder to write into. Only the files of an earlier report are replaced.
    baselines
        The labels, settings or algorithms to compare with; the first is that of the main figure.
        By default, custom solvers are compared with the built-in algorithms, or else FP-ACO with
        the others. A name such as "8 cores" compares each setting with itself on that many.
    target_gap
        The gap, in percent, for the times to a target.
    width
        The width of the figures, and the most that a LaTeX table takes, in inches.

    Returns
    -------
    pathlib.Path
        The page, `index.html` in `out`.

    Raises
    ------
    InputError
        If the results cannot be read, an argument is wrong, or the files cannot be written.
    """
    names = [baselines] if isinstance(baselines, str) else baselines
    return report_on(results, None, Path(out), names, target_gap, width)


def report_on(
    results: Results,
    select: Selection | None,
    out: Path,
    baselines: Sequence[str],
    target_gap: float,
    width: float,
) -> Path:
    """`write_report` for the rows that `select` picks."""
    target_gap, width = TARGET_GAP.check(target_gap), WIDTH.check(width)
    if is_address(out):
        raise InputError("--out takes a folder; without it, the report goes beside the results")
    redaction = Redaction(select)
    runs = read_runs(results, redaction)
    check_destination(out, runs.reader.folders)
    data = ReportData(runs, list(map(redaction.apply_to, baselines)), target_gap, width)
    cautions = list(find_cautions(data.runs).values())
    for caution in cautions:
        _log.warning("%s", caution)
    sections = sections_of(data)
    replace_files(out, _files(sections, width) | {PAGE: render(data, cautions, sections).encode()})
    return out / PAGE


def _files(sections: Sequence[Section], width: float) -> dict[str, bytes]:
    """The content of each plot's and table's files, by relative path."""
    files: dict[str, bytes] = {}
    for section in sections:
        for plot in section.plots:
            files |= {f"plots/{plot.name}.{kind}": content for kind, content in plot.files.items()}
        for table in section.tables:
            files[f"tables/{table.name}.csv"] = as_csv(table)
            files[f"tables/{table.name}.tex"] = as_latex(table, width).encode()
    return files
