"""The atom that turns a program into a variational inequality."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom
from numpy.typing import ArrayLike

from .._util.arrays import Floats
from ..errors import InputError

Function = Callable[..., ArrayLike]


def frozen(function: Function, *expressions: cp.Expression) -> cp.Expression:
    """A value that is computed from the solution, and that the minimiser takes as given.

    A driver takes the traffic as given in just this way. The flows h solve the variational
    inequality of F exactly when they minimise `frozen(F, h) @ h`. A frozen value belongs in the
    objective, where it multiplies a linear expression.

    Parameters
    ----------
    function : callable
        Takes the value of each expression as a NumPy array, and returns an array or a number. It
        is called once here, with ones, to learn the shape of what it returns.
    *expressions : cvxpy.Expression
        In the program's variables.

    Returns
    -------
    cvxpy.Expression
        Shaped as what the function returns.

    Examples
    --------
    The second road of Pigou's network is also slowed by half of the first road's flow.

    >>> import vi_ta
    >>> from vi_ta.extend import frozen
    >>> program = vi_ta.build(vi_ta.examples.pigou().replace(demand={(1, 2): 4}))
    >>> f = program.variables["link_flow"]
    >>> program.add_cost(frozen(lambda f: [0, f[0] / 2], f) @ f, "interaction")
    >>> program.solve().links["flow"].round(6).tolist()
    [2.0, 2.0]
    """
    if not callable(function) or isinstance(function, cp.Expression):
        raise InputError(f"frozen takes a function first, not {type(function).__name__}.")
    if not expressions or not all(isinstance(each, cp.Expression) for each in expressions):
        raise InputError("After its function, frozen takes the cvxpy expressions that it is of.")
    if isinstance(function, ByRoute):
        return Frozen(function, expressions[0].shape, expressions)
    with np.errstate(all="ignore"):
        sample = function(*(np.ones(each.shape) for each in expressions))
    return Frozen(function, _numbers(function, sample).shape, expressions)


class ByRoute:
    """A function that gives one number for each route flow, and is too dear to call for its shape."""


def name_of(function: Function) -> str:
    """What to call a function in a printout."""
    name = getattr(function, "__name__", type(function).__name__)
    return "function" if name == "<lambda>" else str(name)


def _numbers(function: Function, answer: object) -> Floats:
    try:
        if answer is not None and not isinstance(answer, cp.Expression):
            return np.asarray(answer, dtype=float)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"The frozen {name_of(function)} must return numbers, not {type(answer).__name__}."
    )


class Frozen(Atom):  # type: ignore[misc]
    """To cvxpy it is a constant, whose value follows that of its arguments."""

    def __init__(
        self, function: Function, shape: tuple[int, ...], args: Sequence[cp.Expression]
    ) -> None:
        self.function = function
        self._shape = shape
        super().__init__(*args)

    def copy(
        self, args: Sequence[cp.Expression] | None = None, id_objects: object = None
    ) -> Frozen:
        return Frozen(self.function, self.shape, self.args if args is None else args)

    def name(self) -> str:
        return f"frozen({', '.join([name_of(self.function), *(a.name() for a in self.args)])})"

    def numeric(self, values: list[Floats]) -> Floats:
        # The function gets copies, since it may change its arguments.
        found = _numbers(self.function, self.function(*(np.array(v, float) for v in values)))
        if found.shape != self.shape:
            raise InputError(
                f"The frozen {name_of(self.function)} must return the shape {self.shape}, not "
                f"{found.shape}."
            )
        return found

    def _value_impl(self) -> Floats:
        values = [argument.value for argument in self.args]
        if any(value is None for value in values):
            raise InputError(
                "A frozen value is known only at a solution, so cvxpy cannot solve a variational "
                "inequality by itself. Use Program.solve."
            )
        return self.numeric(values)

    def shape_from_args(self) -> tuple[int, ...]:
        return self._shape

    def sign_from_args(self) -> tuple[bool, bool]:
        return False, False

    def is_constant(self) -> bool:
        return True

    def is_atom_convex(self) -> bool:
        return True

    def is_atom_concave(self) -> bool:
        return True

    def is_incr(self, idx: int) -> bool:
        return False

    def is_decr(self, idx: int) -> bool:
        return False

    def _grad(self, values: list[Floats]) -> list[None]:
        return [None] * len(values)
