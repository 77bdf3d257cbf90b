"""The report's HTML page, which needs no other file and no network."""

import base64
from collections.abc import Callable, Iterator, Sequence
from importlib.resources import files
from typing import NamedTuple

import jinja2

from fparun.report import findings, paper_tables, plots, provenance, tables
from fparun.report.canvas import FORMATS, Plot, report_style
from fparun.report.data import ReportData
from fparun.report.effects_plot import effects_plot
from fparun.report.provenance import Passage
from fparun.report.reproduction import reproduction
from fparun.report.scaling_plots import scaling_plots
from fparun.report.table import Table, spans
from fparun.report.tours_plot import tours_plot
from fparun.support.printable import printable
from fparun.version import __version__

MAX_ROWS = 250
"""The most rows of a table on the page. Its CSV and LaTeX files have every row."""
FULL_WIDTH = 7.2
"""The width of a figure that fills the page, in inches."""


class Section(NamedTuple):
    heading: str
    plots: list[Plot]
    tables: list[Table]
    passages: list[Passage]


_CONTENTS: dict[str, list[Callable[[ReportData], Iterator[Plot | Table | Passage]]]] = {
    "What ran": [provenance.settings_table, provenance.hardware_table, provenance.cost],
    "Speed against city count": [
        scaling_plots,
        paper_tables.speedup_tables,
        tables.overall_speedup_table,
    ],
    "Runtime and quality": [
        plots.instances_plot,
        paper_tables.quality_table,
        paper_tables.runtime_table,
        paper_tables.target_table,
        paper_tables.memory_table,
    ],
    "Convergence": [plots.convergence_plots],
    "Ranking": [tables.ranking_table],
    "Significance": [tables.significance_tables],
    "Parameters": [effects_plot, tables.effects_table],
    "Best tours": [tours_plot],
    "Summary": [tables.summary_table],
    "Failures": [tables.failures_table],
    "Reproducing it": [reproduction],
}


def sections_of(data: ReportData) -> list[Section]:
    """Makes the contents of each section, and drops the sections that are empty."""
    names = [*data.focus.labels, *data.runs.instances.index, *data.rows.index]
    sections = []
    with report_style(names):
        for heading, makers in _CONTENTS.items():
            parts = [part for make in makers for part in make(data)]
            sections.append(
                Section(
                    heading,
                    [part for part in parts if isinstance(part, Plot)],
                    [part for part in parts if isinstance(part, Table) and len(part)],
                    [part for part in parts if isinstance(part, Passage)],
                )
            )
    return [section for section in sections if any(section[1:])]


def render(data: ReportData, cautions: Sequence[str], sections: Sequence[Section]) -> str:
    """Fills in the page's template."""
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.filters["spans"] = spans
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=findings.title(data),
        scope=findings.scope(data),
        findings=findings.findings(data),
        cautions=cautions,
        sections=sections,
        formats=FORMATS,
        figure_percent=round(min(100, 100 * data.width / FULL_WIDTH)),
        max_rows=MAX_ROWS,
        version=__version__,
    )
