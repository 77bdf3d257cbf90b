"""The manual agrees with the product. test_install.py runs its examples."""

import re

import pytest
from ruamel.yaml import YAML
from typer.main import get_command
from typer.testing import CliRunner

import fparun
from fpaco.algorithms import ALGORITHMS
from fparun.cli import app
from tests.needs import ROOT

README = ROOT / "README.md"
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*/*.md")])


def algorithm_rows():
    for algorithm in ALGORITHMS.values():
        most = f"{algorithm.max_cities:,}" if algorithm.max_cities else "any"
        if algorithm.max_cities_with_candidates:
            most += f", or {algorithm.max_cities_with_candidates:,} with `candidates`"
        defaults = ", ".join(
            f"`{name}` {'null' if value is None else value}".removesuffix(".0")
            for name, value in algorithm.defaults.items()
        )
        devices = ", ".join(algorithm.searches)
        yield f"| `{algorithm.name}` | {devices} | {most} | {algorithm.iterations:,} | {defaults} |"


def parameter_rows():
    """Where algorithms differ on a range, the first one's."""
    first = {}
    for algorithm in ALGORITHMS.values():
        for parameter in algorithm.parameters:
            first.setdefault(parameter.name, parameter)
    return [f"| `{p.name}` | {p.meaning} | {p.allowed} |" for p in first.values()]


@pytest.mark.parametrize("row", [*algorithm_rows(), *parameter_rows()])
def test_the_tables_of_algorithms_follow_their_declarations(row):
    assert row in (ROOT / "docs/reference/algorithms.md").read_text(encoding="utf-8").splitlines()


def anchors_of(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = README.read_text(encoding="utf-8")
    others = [page.relative_to(ROOT) for page in ROOT.glob("docs/*/*.md")]
    assert [page for page in others if f"({page})" not in readme] == []


def test_the_citation_has_the_version():
    assert YAML().load(ROOT / "CITATION.cff")["version"] == fparun.__version__


def test_the_short_paper_job_is_the_full_one_without_its_slowest_entry():
    full, short = (YAML().load(ROOT / f"jobs/{name}.yaml") for name in ("paper", "paper-short"))
    assert sorted(short["instances"]) == sorted(full["instances"])
    kept = [entry for entry in full["grid"] if entry.get("label") != "esaco, paper setting"]
    assert short["grid"] == kept


def test_every_command_has_an_example():
    for name, command in get_command(app).commands.items():
        assert re.search(rf"Example.*fparun {name}", f"{command.help}{command.epilog}", re.DOTALL)


def test_no_help_cuts_a_summary_or_breaks_an_example():
    def help_of(*command):
        return CliRunner().invoke(app, [*command, "--help"], terminal_width=78).output

    assert "...\n" not in help_of().partition("Commands:")[2]
    for name, command in get_command(app).commands.items():
        assert command.epilog.splitlines()[-1] in help_of(name)
