"""A Pyomo model as the callbacks of `cyipopt.Problem`.

Pyomo's own route to cyipopt needs a library that pip does not install. Here linear and quadratic
terms become sparse arrays; any other term is differentiated symbolically, and is slower.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.numeric_expr import NumericValue, SumExpression
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from .._util.arrays import Floats, Ints, totals
from .._util.clock import Clock
from ..errors import InputError, SolverError
from .conic import NO_IPOPT
from .ipopt_status import complaint


class Bridge:
    """Function 0 is the objective, to be minimised, and the constraints follow. The variables'
    values and bounds are read at each solve; everything else is read once."""

    def __init__(self, model: pyo.Block) -> None:
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(
                f"The Pyomo model needs one active objective, and has {len(objectives)}."
            )
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self.variables: list[VarData] = []
        self._places: dict[int, int] = {}
        functions = [
            int(objectives[0].sense) * objectives[0].expr,
            *(c.body for c in self.constraints),
        ]
        self._constant = np.zeros(len(functions))
        linear: list[tuple[int, int, float]] = []
        quadratic: list[tuple[int, int, int, float]] = []
        # The other terms, their first derivatives and their second: (function, *variables, expression).
        self._terms: tuple[list[Any], list[Any], list[Any]] = [], [], []
        for f, function in enumerate(functions):
            repn = generate_standard_repn(function, quadratic=True)
            self._constant[f] = repn.constant
            linear += [
                (f, self._place(v), c)
                for v, c in zip(repn.linear_vars, repn.linear_coefs, strict=True)
            ]
            for pair, c in zip(repn.quadratic_vars, repn.quadratic_coefs, strict=True):
                low, high = sorted(map(self._place, pair))
                quadratic.append((f, high, low, c))
            if (rest := repn.nonlinear_expr) is not None:
                for term in rest.args if isinstance(rest, SumExpression) else [rest]:
                    self._differentiate(f, term)
        if discrete := [v.name for v in self.variables if not v.is_continuous()]:
            raise InputError(
                f"Ipopt takes continuous variables only, not {discrete[0]}; name another solver."
            )
        self._lf, self._li, self._lc = _columns(linear, 3)
        self._qf, self._qi, self._qj, self._qc = _columns(quadratic, 4)
        df, di = _columns([(*entry[:2], 0) for entry in self._terms[1]], 3)[:2]
        self._hf, hi, hj = _columns([(*entry[:3], 0) for entry in self._terms[2]], 4)[:3]
        size = len(self.variables)
        keys = np.concatenate([self._lf, self._qf, self._qf, df]) * size + np.concatenate(
            [self._li, self._qi, self._qj, di]
        )
        keys, self._first_slot = np.unique(keys, return_inverse=True)
        self._rows, self._columns = np.divmod(keys, size)
        self._split = int(np.searchsorted(self._rows, 1))
        keys, self._second_slot = np.unique(
            np.append(self._qi, hi) * size + np.append(self._qj, hj), return_inverse=True
        )
        self._second = np.divmod(keys, size)
        self._owner = np.concatenate(
            [self._lf, self._qf, np.array([f for f, _ in self._terms[0]], np.int64)]
        )
        self._general = sorted({entry[1] for entry in self._terms[1]})
        self.multipliers: dict[int, float] = {}  # by id of constraint, after a solve

    def _place(self, variable: VarData) -> int:
        if id(variable) not in self._places:
            self._places[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self._places[id(variable)]

    def _differentiate(self, f: int, term: NumericValue) -> None:
        own = list(identify_variables(term, include_fixed=False))
        self._terms[0].append((f, term))
        for variable, first in zip(
            own, differentiate(term, wrt_list=own, mode=Modes.reverse_symbolic), strict=True
        ):
            i = self._place(variable)
            self._terms[1].append((f, i, first))
            seconds = differentiate(first, wrt_list=own, mode=Modes.reverse_symbolic)
            self._terms[2].extend(
                (f, i, j, s)
                for v, s in zip(own, seconds, strict=True)
                if (j := self._place(v)) <= i
            )

    def _general_values(self, order: int, x: Floats) -> Floats:
        for i in self._general:
            self.variables[i].set_value(float(x[i]), skip_validation=True)
        try:
            return np.array([pyo.value(entry[-1]) for entry in self._terms[order]], float)
        except (ArithmeticError, TypeError, ValueError):  # outside a term's domain: Ipopt backs off
            return np.full(len(self._terms[order]), np.nan)

    def values(self, x: Floats) -> Floats:
        parts = [
            self._lc * x[self._li],
            self._qc * x[self._qi] * x[self._qj],
            self._general_values(0, x),
        ]
        return self._constant + totals(self._owner, np.concatenate(parts), len(self._constant))

    def _first(self, x: Floats) -> Floats:
        parts = [
            self._lc,
            self._qc * x[self._qj],
            self._qc * x[self._qi],
            self._general_values(1, x),
        ]
        return totals(self._first_slot, np.concatenate(parts), len(self._rows))

    def gradient(self, x: Floats) -> Floats:
        return totals(self._columns[: self._split], self._first(x)[: self._split], len(x))

    def jacobian(self, x: Floats) -> Floats:
        return self._first(x)[self._split :]

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._rows[self._split :] - 1, self._columns[self._split :]

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        """The lower triangle of the Lagrangian's."""
        weight = np.append(objective_factor, multipliers)
        parts = [
            weight[self._qf] * self._qc * (1 + (self._qi == self._qj)),
            weight[self._hf] * self._general_values(2, x),
        ]
        return totals(self._second_slot, np.concatenate(parts), len(self._second[0]))

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._second

    def solve(
        self, clock: Clock, options: Mapping[str, object], defaults: Mapping[str, object]
    ) -> str | None:
        """Leave Ipopt's last point in the variables, whatever it thinks of that point.

        Returns its reason, if it ended short. The user's `options` go before the `defaults`.
        """
        problem_class = _problem_class()
        bridge = self

        class Callbacks:
            gradient = bridge.gradient
            jacobian = bridge.jacobian
            hessian = bridge.hessian
            jacobianstructure = bridge.jacobianstructure
            hessianstructure = bridge.hessianstructure

            def objective(self, x: Floats) -> float:
                return float(bridge.values(x)[0])

            def constraints(self, x: Floats) -> Floats:
                return bridge.values(x)[1:]

            def intermediate(self, *_: object) -> bool:
                return not clock.expired

        problem = problem_class(
            len(self.variables),
            len(self.constraints),
            Callbacks(),
            *_bounds(self.variables),
            *_bounds(self.constraints),
        )
        for name, value in ({"print_level": 0, "sb": "yes", **defaults, **options}).items():
            try:
                problem.add_option(name, value)
            except TypeError:
                raise InputError(f"Ipopt does not accept the option {name}={value!r}.") from None
        start = np.array([variable.value or 0.0 for variable in self.variables], float)
        try:
            x, info = problem.solve(start)
        except RuntimeError as error:  # POUNCE reads its options only now
            if refused := re.match(r"option (.*?): .*OPTION_INVALID", str(error)):
                raise InputError(f"Ipopt does not accept the option {refused[1]}.") from None
            raise
        reason = complaint(info, options)
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        self.multipliers = dict(
            zip(map(id, self.constraints), info["mult_g"].tolist(), strict=True)
        )
        return reason


def _problem_class() -> type:
    """Ipopt's, or else that of POUNCE, a port of Ipopt that has the same interface."""
    try:
        from cyipopt import Problem
    except ImportError:
        try:
            from pounce import Problem
        except ImportError:
            raise SolverError(NO_IPOPT) from None
    return Problem


def _columns(entries: list[Any], width: int) -> list[Any]:
    """Tuples as arrays: of whole numbers, but for the last."""
    table = np.array(entries, float).reshape(len(entries), width).T
    return [*table[:-1].astype(np.int64), table[-1]]


def _bounds(parts: list[VarData] | list[ConstraintData]) -> tuple[Floats, Floats]:
    return (
        np.array([-1e20 if part.lb is None else part.lb for part in parts], float),
        np.array([1e20 if part.ub is None else part.ub for part in parts], float),
    )
