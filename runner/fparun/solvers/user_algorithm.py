"""The solver for an algorithm that a user has declared through `fpaco.plugin`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from fpaco.algorithm import Algorithm
from fpaco.search import Outcome
from fparun.columns import Row
from fparun.solvers.declared import DeclaredSolver
from fparun.solvers.importing import Loaded, UserSource
from fparun.solvers.user_code import UserCode


@dataclass
class UserAlgorithmSolver(DeclaredSolver):
    """A `DeclaredSolver` whose algorithm is in a user's code, which is shipped with it."""

    source: UserSource = field(repr=False)
    declaration: Algorithm = field(compare=False, repr=False)
    """The algorithm without the user's functions and classes, which cannot be sent."""
    _loaded: Loaded | None = field(default=None, init=False, compare=False, repr=False)

    @classmethod
    def of(cls, algorithm: Algorithm, source: UserSource) -> "UserAlgorithmSolver":
        """The solver for what `source` names."""
        declaration = replace(
            algorithm,
            name=source.reference,
            searches=dict.fromkeys(algorithm.searches, ""),
            plugin_code=None,
        )
        return cls(source.reference, source.revision, source, declaration)

    @property
    def algorithm(self) -> Algorithm:
        return self.declaration

    @property
    def code(self) -> UserCode | None:
        return self.source.code

    def load(self) -> None:
        self._loaded = self.source.load()

    def compile(self) -> None:
        if self._loaded:
            super().compile()

    def rows_of(self, outcomes: list[Outcome]) -> list[Row]:
        assert self._loaded
        data = self._loaded.data_read()
        return [row | data for row in super().rows_of(outcomes)]

    @contextmanager
    def in_use(self) -> Iterator[Algorithm]:
        assert self._loaded
        with self._loaded.in_use() as algorithm:
            yield replace(algorithm, name=self.name)
