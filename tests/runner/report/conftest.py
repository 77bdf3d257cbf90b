import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from fparun.report import canvas, page, write_report

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="no pdflatex")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.links, self.images = set(), "", [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name == "href"]
        self.images += [value for name, value in attributes if name == "src"]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def quickly(monkeypatch):
    """A function that writes a report with its plots as SVG only, and returns its folder."""
    for module in (canvas, page):
        monkeypatch.setattr(module, "FORMATS", ("svg",))

    def write(results, out=None, **options):
        return write_report(results, out or results / "_report", **options).parent

    return write


@pytest.fixture
def tables_only(monkeypatch, quickly):
    """`quickly` without the plots, which take most of the time."""
    contents = {
        heading: [make for make in makers if "plot" not in make.__name__]
        for heading, makers in page._CONTENTS.items()
    }
    monkeypatch.setattr(page, "_CONTENTS", contents)
    return quickly


def typeset(body, folder, engine="pdflatex"):
    """Compiles this in a two-column article, and returns LaTeX's complaints of overflow or loss."""
    preamble = r"\documentclass[twocolumn,a4paper]{article}\usepackage{booktabs}\begin{document}"
    preamble += r"\tracinglostchars=2"
    (folder / "paper.tex").write_text(f"{preamble}\n{body}\n\\end{{document}}", encoding="utf-8")
    command = [engine, "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    finished = subprocess.run(command, cwd=folder, capture_output=True, check=False)
    assert finished.returncode == 0, finished.stdout[-1000:]
    return re.findall(rb"Overfull.*|Missing character.*|.*Float too large.*", finished.stdout)
