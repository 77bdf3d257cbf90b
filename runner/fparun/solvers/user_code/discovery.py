"""Finds the code that a user's solver consists of: its modules and its CUDA files.

Imports are read from the text, so that one inside a function counts before it has run.
"""

import ast
import hashlib
import os
import re
import site
import sysconfig
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.util import resolve_name
from pathlib import Path
from typing import NamedTuple

from fpaco.source import PACKAGE

CUDA_SUFFIXES = (".cu", ".cuh")
OUR_PACKAGES = {"fpaco": PACKAGE, "fparun": Path(__file__).parents[2]}
_LIBRARIES: list[str | Path] = [
    *site.getsitepackages(),
    site.getusersitepackages(),
    sysconfig.get_path("stdlib"),
    *OUR_PACKAGES.values(),
]
_INCLUDE = re.compile(r'^\s*#\s*include\s*["<](.+?)[">]', re.MULTILINE)


class SourceFile(NamedTuple):
    """A file of a solver's code: where it was, and what it held."""

    path: Path
    text: bytes


Sources = Mapping[str, SourceFile]
"""A solver's files by their paths within an import folder. Its own module is the first."""


def is_library(path: Path) -> bool:
    """Whether a path belongs to Python, to an installed package or to fparun."""
    return any(map(path.is_relative_to, _LIBRARIES))


def absolute(path: str | Path) -> Path:
    """An absolute path with no `..`. Links stay, since a linked file is still beside its solver."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def sources_digest(sources: Sources) -> str:
    """The digest of a solver's code, whichever line ends it has. Run ids rest on this formula."""
    texts = (file.text.replace(b"\r\n", b"\n") for file in sources.values() if file.text)
    return hashlib.sha256(b"\0".join(texts)).hexdigest()[:16]


def locate(module: str, folders: Iterable[Path]) -> tuple[Path, str] | None:
    """The first of the folders that has a module, and the module's path within it."""
    stem = module.replace(".", "/")
    for folder in folders:
        for name in (f"{stem}/__init__.py", f"{stem}.py"):
            if _is_file(folder / name):
                return folder, name
    return None


def find_sources(modules: Sequence[str], folders: Sequence[Path]) -> Sources:
    """These modules, those in `folders` that they import, and the CUDA files that any names.

    A library counts only if the first module is part of it.
    """
    package = modules[0].partition(".")[0]
    found: dict[str, SourceFile] = {}
    waiting, seen = list(reversed(modules)), {""}
    while waiting:
        if (module := waiting.pop()) in seen:
            continue
        seen.add(module)
        waiting.append(module.rpartition(".")[0])
        if not (place := locate(module, folders)):
            continue
        folder, name = place
        if is_library(folder / name) and module.partition(".")[0] != package:
            continue
        found[name] = file = SourceFile(folder / name, (folder / name).read_bytes())
        nodes = _nodes(file)
        waiting += _imports(nodes, ".".join(Path(name).parent.parts))
        for path in _cuda_files(_strings(nodes), file.path.parent, folder):
            _add_cuda_file(path, folder, found)
    names = list(found)
    return {name: found[name] for name in names[:1] + sorted(names[1:])}


def named_data(sources: Sources, root: Path) -> list[str]:
    """The other files in `root` that a module names, if it finds files through `__file__`."""
    code = {file.path for file in sources.values()}
    paths = {
        absolute(file.path.parent / text)
        for file in sources.values()
        if b"__file__" in file.text
        for text in _strings(_nodes(file))
    }
    return sorted(
        path.relative_to(root).as_posix()
        for path in paths - code
        if path.is_relative_to(root) and _is_file(path)
    )


def _nodes(file: SourceFile) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(file.text)))
    except (SyntaxError, ValueError):  # importing it says where
        return []


def _strings(nodes: Iterable[ast.AST]) -> set[str]:
    constants = (node.value for node in nodes if isinstance(node, ast.Constant))
    return {value for value in constants if isinstance(value, str)}


def _imports(nodes: Iterable[ast.AST], package: str) -> Iterator[str]:
    """The names that may be modules: those imported, and those written as `module:name`."""
    for node in nodes:
        with suppress(ImportError):  # a relative import that leaves its package
            match node:
                case ast.Import(names):
                    yield from (alias.name for alias in names)
                case ast.ImportFrom(module, names, level):
                    parent = resolve_name("." * level + (module or ""), package)
                    yield from (f"{parent}.{alias.name}" for alias in names)
                case ast.Call(
                    ast.Name("import_module" | "__import__") | ast.Attribute(attr="import_module"),
                    [ast.Constant(str(module)), *_],
                ):
                    yield resolve_name(module, package)
                case ast.Constant(str(text)) if re.fullmatch(r"[\w.]+:\w+", text):
                    yield resolve_name(text.partition(":")[0], package)


def _cuda_files(strings: set[str], beside: Path, folder: Path) -> Iterator[Path]:
    """The CUDA files that a module's strings name, or include in a kernel written as a string."""
    for text in strings:
        for name in (text, *_INCLUDE.findall(text)):
            if not name.endswith(CUDA_SUFFIXES) or "\n" in name:
                continue
            # The end of an f-string, such as ".cu", stands for every file that it could name.
            ending = name.rpartition("/")[2].rpartition("*")[2]
            pattern = f"*{ending}" if ending[0] in "._-" else ending
            places = [beside, folder, *(beside / each for each in strings if _is_word(each))]
            places += [each / name.rpartition("/")[0].lstrip("/") for each in places]
            for place in set(places):
                with suppress(OSError):  # a sentence may end like a file's name
                    yield from place.glob(pattern)


def _is_word(text: str) -> bool:
    """Whether a string could name a subfolder, as in `HERE / "kernels" / "step.cu"`."""
    return bool(re.fullmatch(r"\w[\w/-]{0,99}", text))


def _add_cuda_file(path: Path, folder: Path, found: dict[str, SourceFile]) -> None:
    """Adds a CUDA file within `folder`, and the files there that it includes."""
    path = absolute(path)
    if not (path.is_relative_to(folder) and _is_file(path)):
        return
    if (name := path.relative_to(folder).as_posix()) not in found:
        found[name] = SourceFile(path, path.read_bytes())
        for included in _INCLUDE.findall(found[name].text.decode(errors="replace")):
            for place in (path.parent, folder):
                _add_cuda_file(place / included, folder, found)


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (pathlib's raises for a name that is too long)
