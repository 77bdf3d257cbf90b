"""A user's code as it was when the grid was read, and how any process runs just that code."""

import hashlib
import importlib
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType

from fpaco.cache import writable_cache
from fpaco.errors import InputError
from fparun.solvers.user_code.data_files import (
    ABSENT,
    WRITTEN,
    DataFiles,
    Digests,
    file_digest,
    is_outside,
)
from fparun.solvers.user_code.discovery import (
    SourceFile,
    Sources,
    absolute,
    is_library,
    sources_digest,
)
from fparun.support.atomic import save_atomically


@dataclass(frozen=True)
class UserCode:
    """The files of a solver that is not installed. It is all that workers are sent of them."""

    root: Path
    """The folder that the solver is imported from."""
    folders: tuple[Path, ...] = field(compare=False)
    """The folders that its imports are looked for in."""
    files: Sources = field(compare=False, repr=False)
    data: Digests = field(default_factory=dict, compare=False)
    """The data files that importing it opened."""
    named_data: Sequence[str] = field(default=(), compare=False)
    """The files beside it that its code names, and that a run may therefore look for."""

    @property
    def digest(self) -> str:
        return sources_digest(self.files)

    def on_this_node(self) -> "UserCode":
        """The code in place, beside its data, or else a copy. Refuses a node that lacks data."""
        code = self if all(map(_is_in_place, self.files.values())) else self._copy()
        differing = [name for name in self.named_data if not (code.root / name).exists()] + [
            name
            for name, digest in self.data.items()
            if not is_outside(name)
            and digest not in (WRITTEN, ABSENT, file_digest(code.root / name))
        ]
        if differing:
            raise InputError(
                f"the solver's {differing[0]} is missing or different, and data files are not "
                "shipped; put the solver's folder at the same path on every node"
            )
        return code

    def _copy(self) -> "UserCode":
        folder = writable_cache(f"solvers/{_digest(self.digest, *self.files)}").absolute()
        files = {name: SourceFile(folder / name, file.text) for name, file in self.files.items()}
        for path, text in files.values():
            if not (path.exists() and path.read_bytes() == text):
                path.parent.mkdir(parents=True, exist_ok=True)
                save_atomically(path, text)
        return replace(self, root=folder, folders=(folder,), files=files)


class Environment:
    """The modules of one solver in this process, and the data files that it has opened.

    Its modules are in `sys.modules` only while it is in use, so that neither another solver nor
    the next sweep meets them.
    """

    def __init__(self, code: UserCode) -> None:
        self.code = code
        self.modules: dict[str, ModuleType] = {}
        self.folders = code.folders
        """The code's folders, and those that it has put on the import path itself."""
        self.data = DataFiles(code.root, code.files, code.data)
        self._files = {
            name.removesuffix(".py").removesuffix("/__init__").replace("/", "."): file
            for name, file in code.files.items()
            if name.endswith(".py")
        }
        self._state = _digest(code.digest, *sorted(code.data.items()))
        importlib.invalidate_caches()

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        """Finds one of the solver's modules. This makes the environment an import hook."""
        if not (file := self._files.get(name)):
            return None
        return spec_from_file_location(name, file.path, loader=_Loader(name, file))

    @contextmanager
    def in_use(self, run: bool = True) -> Iterator[None]:
        """The context of every call of the solver, or without `run`, of its import."""
        names = {*self._files, *self.modules}
        hidden = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        path, known = sys.path.copy(), set(sys.modules)
        sys.path[:0] = map(str, self.folders)
        sys.modules.update(self.modules)
        sys.meta_path.insert(0, self)
        try:
            with self.data.watching(run):
                yield
        finally:
            sys.meta_path.remove(self)
            added = (absolute(entry) for entry in sys.path if entry not in path)
            self.folders = tuple(dict.fromkeys([*added, *self.folders]))
            own = [name for name in set(sys.modules) - known if name in names or self._has(name)]
            self.modules = {name: sys.modules.pop(name) for name in own}
            sys.modules.update(hidden)
            sys.path[:] = path

    def use_own_numba_cache(self) -> None:
        """Gives `cache=True` a folder for this state of the code and of its data.

        Numba's own would run stale code after an edit to a callee in another file.
        """
        folder = str(writable_cache(f"compiled/solver-{self._state}"))
        if numba := sys.modules.get("numba"):
            numba.config.CACHE_DIR = folder
        else:
            os.environ["NUMBA_CACHE_DIR"] = folder

    def _has(self, module: str) -> bool:
        """Whether a loaded module or namespace package came from one of the solver's folders."""
        spec = getattr(sys.modules[module], "__dict__", {}).get("__spec__")
        if not isinstance(spec, ModuleSpec):
            return False
        if not spec.has_location:
            return any(name.startswith(f"{module}.") for name in self._files)
        file = absolute(str(spec.origin))
        stem = file.parent if file.stem == "__init__" else file.parent / file.name.split(".")[0]
        places = (folder.joinpath(*module.split(".")) for folder in self.folders)
        return stem in places and not is_library(file)


class _Loader(SourceFileLoader):
    """Runs a module's recorded text, whatever its file or its bytecode holds by now."""

    def __init__(self, name: str, file: SourceFile) -> None:
        super().__init__(name, str(file.path))
        self._text = file.text

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._text, self.path, "exec", dont_inherit=True)


def _is_in_place(file: SourceFile) -> bool:
    """Whether a file serves where it was. A module's text is not read from there."""
    with suppress(OSError):
        return file.path.read_bytes() == file.text or file.path.suffix == ".py"
    return False


def _digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
