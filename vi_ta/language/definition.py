"""The function that states a static formulation, as a `Formulation` holds it."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from .._util import options as opts
from ..errors import InputError
from ..models.static.separable import StaticModel
from ..problem.paths import PathFlows
from .routes import Links, Routes
from .statement import Statement


def _form_options(*, form: str = "auto", backend: str = "cvxpy") -> None:
    """
    form : {"auto", "origin", "path"}
        Whether route flows are each origin's flows on links, or flows on every path. "auto" is
        by path only where paths are given.
    backend : {"cvxpy", "pyomo"}
        The modelling language of `program.model`, and of the solver that `direct` calls.
    """


class Definition:
    """Called like the `program` of any formulation, with the function's options and two more."""

    def __init__(self, function: Callable[..., Statement]) -> None:
        self.function = function
        self.__doc__ = f"{inspect.getdoc(function)}\n{inspect.getdoc(_form_options)}"
        self.__signature__ = opts.joint_signature(function, _form_options)

    def __call__(
        self, model: StaticModel, near: PathFlows | None = None, **options: Any
    ) -> Statement:
        return self.state(model, True, options)

    def state(self, model: StaticModel, listed: bool, options: dict[str, Any]) -> Statement:
        """The statement. Unless `listed`, its variable of route flows is only a token."""
        links = Links(model.problem, model.own_cost)
        routes = Routes(model.problem, options.get("form", "auto"), listed=listed)
        statement = self.function(links, routes, **opts.taken_by(self.function, options))
        if not isinstance(statement, Statement):
            raise InputError(
                f"{self.function.__name__} must return a vi_ta.extend.Statement, not "
                f"{type(statement).__name__}."
            )
        return statement
