"""`fparun init`: copies a ready job into the current folder."""

import re
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from fpaco.errors import InputError, suggestion
from fparun.cli.terminal import say

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel has the jobs inside the package; a checkout has them at its top.
JOBS = _PACKAGE / "jobs" if (_PACKAGE / "jobs").is_dir() else _PACKAGE.parent.parent / "jobs"
READY = sorted(path.stem for path in JOBS.glob("*.yaml"))
DEFAULT_JOB = "grid"


class _Heading(NamedTuple):
    """The two comment lines that start every job: its purpose, and the command that runs it."""

    purpose: str
    command: str


def _heading(job: str) -> _Heading:
    first, second, *_ = (JOBS / f"{job}.yaml").read_text(encoding="utf-8").splitlines()
    return _Heading(first.removeprefix("# "), second.removeprefix("# Start with:").strip())


# \b keeps the help from joining these lines into a paragraph.
_LISTING = "\b\n" + "\n".join(f"{job:13}{_heading(job).purpose}" for job in READY)
EXAMPLE = f"{_LISTING}\n\nExample: fparun init quick && fparun sweep --grid quick.yaml"


def init(
    job: Annotated[str, typer.Argument(metavar="JOB", help="One of the jobs below.")] = DEFAULT_JOB,
) -> None:
    """Write a commented grid.yaml, or a ready job as JOB.yaml, into the current folder."""
    name = job.removesuffix(".yaml")
    if name not in READY:
        raise InputError(f"there is no job {job!r}; {suggestion(name, READY)}")
    grid = Path(f"{name}.yaml")
    contents = {path: (JOBS / path).read_bytes() for path in (grid, *_needed_files(grid))}
    try:
        for path, content in contents.items():
            if path.is_symlink() or (path.exists() and path.read_bytes() != content):
                raise InputError(f"{path} is there already, and differs; move it away first")
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {error.filename or grid}: {error.strerror}") from None
    *others, last = map(str, contents)
    say(f"Wrote {', '.join(others)} and {last}." if others else f"Wrote {last}.")
    say(f"Next: {_heading(name).command}")


def _needed_files(grid: Path) -> list[Path]:
    """The files that a job needs: its script, its instances, and its custom solvers' code."""
    text = (JOBS / grid).read_text(encoding="utf-8")
    settings = re.sub(r"#.*", "", text)
    command = _heading(grid.stem).command.split()
    modules = re.findall(r"(\w+):\w", settings)
    code = {module + suffix for module in modules for suffix in (".py", ".cu")}
    files = (path.relative_to(JOBS) for path in sorted(JOBS.rglob("*")) if path.is_file())
    named = {*code, *command} - {grid.name}
    return [path for path in files if path.as_posix() in settings or path.name in named]
