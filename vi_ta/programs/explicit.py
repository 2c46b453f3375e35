"""An explicit program, in whichever modelling language."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from .._util.clock import Clock
from ..errors import InputError
from ..models.model import Model
from ..problem.paths import PathFlows


class ExplicitProgram(ABC):
    """What `vi_ta.Program` and the method `direct` need of a program.

    Attributes
    ----------
    model
        The `cvxpy.Problem` or Pyomo model.
    variables, constraints : dict
        By name.
    objective_scale : float
        The model's objective times this is in the user's units.
    notes : list of str
        On the last solve.
    """

    model: Any
    variables: dict[str, Any]
    constraints: dict[str, Any]
    objective_scale: float = 1.0
    notes: list[str]

    @property
    @abstractmethod
    def changed(self) -> bool:
        """Whether the user has changed the program since it was built."""

    @abstractmethod
    def solutions(
        self, solver: str | None, clock: Clock, options: Mapping[str, Any]
    ) -> Iterator[PathFlows]:
        """The solver's answer as path flows, and then any sharper ones that are asked for."""

    @abstractmethod
    def duals(self) -> dict[str, pd.DataFrame]:
        """The multipliers of the last solution, by constraint, in the user's ids and units."""

    @abstractmethod
    def add(self, constraint: Any, name: str) -> None:
        """Add a constraint of the user's."""

    def add_cost(self, expression: Any, name: str) -> None:
        """Add a term of the user's to the objective, in the user's units."""
        raise InputError(f"This program takes no added cost, so {name!r} cannot be added.")

    @abstractmethod
    def write(self, path: Path) -> None:
        """Write a file that other solvers read, in the format that the suffix names."""

    @abstractmethod
    def sizes(self) -> tuple[int, int]:
        """The numbers of scalar variables and of scalar constraints."""

    def require_checkable(self) -> None:
        """Raise `InputError` if route flows are not enough to judge the program as it stands."""
        return

    def certifier(self, model: Model) -> Model:
        """The model whose certificate also counts what the user has added."""
        return model
