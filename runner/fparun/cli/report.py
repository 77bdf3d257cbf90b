"""`fparun report`: writes the report of results folders."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

EXAMPLE = "Example: fparun report results/paper --baseline esaco --target-gap 0.5"


def report(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR", help="Results folders. Several are read as one."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Where to write.  [default: the first DIR/_report]"),
    ] = None,
    baseline: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A label, setting or algorithm to compare with, or such as '8 cores'; may be "
            "repeated.  [default: the built-in algorithms if there are custom solvers, else those "
            "other than FP-ACO]",
        ),
    ] = None,
    target_gap: Annotated[
        float, typer.Option(metavar="PERCENT", help="The gap for the time to a target.")
    ] = 1.0,
    width: Annotated[
        float, typer.Option(metavar="INCHES", help="The width of figures and LaTeX tables.")
    ] = 7.2,
    grid: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="A grid file, to report on its runs alone; may be repeated."
        ),
    ] = None,
) -> None:
    """Write index.html, with its plots as files and its tables as CSV and LaTeX."""
    from fparun.analysis.selection import rows_of_grids
    from fparun.report import report_on
    from fparun.storage.layout import REPORT
    from fparun.storage.location import locate

    select = partial(rows_of_grids, grid) if grid else None
    first = locate(folders[0])
    folders[0] = first.fetch()
    page = report_on(folders, select, out or folders[0] / REPORT, baseline or [], target_gap, width)
    if out is None:
        first.publish()
    print(page)
