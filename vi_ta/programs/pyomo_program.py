"""A program that is open to the user's changes, in Pyomo."""

from __future__ import annotations

import io
import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.var import VarData
from pyomo.repn import generate_standard_repn

from .._util.clock import Clock
from ..errors import InputError, SolverError, some
from ..solvers.ipopt import Bridge

_FEASIBILITY = 1e-5  # the share of a limit by which it may be passed; Ipopt itself keeps to 1e-4
_LOG_SHOWN = 600  # characters from the end of a solver's log, which is where its reason stands
# The parts of a model that are read. Any other, such as an SOSConstraint, would be passed over.
_KNOWN_PARTS = (
    *(pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression),
    *(pyo.Block, pyo.Param, pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Suffix),
)


def require_continuous(model: pyo.Block) -> None:
    """Refuse the conditions of a Pyomo model that neither Ipopt nor a certificate would see."""
    parts = model.component_objects(active=True)
    found = [
        f"{part.ctype.__name__} {part.name!r}" for part in parts if part.ctype not in _KNOWN_PARTS
    ]
    found += [
        f"discrete variable {variable.name!r}"
        for variable in model.component_data_objects(pyo.Var)
        if not variable.is_continuous() and not variable.fixed
    ]
    if found:
        raise InputError(
            f"The Pyomo model's {found[0]} can be neither solved for nor certified. State it by "
            "equations and inequalities in continuous variables, or remove it."
        )


class PyomoProgram:
    """A Pyomo model, which the user may change where it is."""

    def __init__(self, model: pyo.Block) -> None:
        self.model = model
        self.variables = {
            part.name: part for part in model.component_objects((pyo.Var, pyo.Expression))
        }
        self.constraints = {part.name: part for part in model.component_objects(pyo.Constraint)}
        self.notes: list[str] = []
        self.remarks: tuple[str, ...] = ()  # the solver's own reason, if its last run ended short
        self._as_built = self._contents()
        self._bridge: Bridge | None = None
        self._multipliers: dict[int, float] = {}

    def _contents(self) -> tuple[list[Any], list[Any]]:
        """The expression of each row, and each setting that a user might change."""
        objectives = list(self.model.component_data_objects(pyo.Objective, active=True))
        rows = self.model.component_data_objects(pyo.Constraint, active=True)
        settings = [(v.fixed, v.bounds) for v in self.model.component_data_objects(pyo.Var)]
        return [row.expr for row in (*objectives, *rows)], settings + [o.sense for o in objectives]

    @property
    def changes(self) -> list[str]:
        """Pyomo's parts may be changed where they are, so a change has no name of its own."""
        rows, settings = self._contents()
        own_rows, own_settings = self._as_built
        same = settings == own_settings and list(map(id, rows)) == list(map(id, own_rows))
        return [] if same else ["the Pyomo model"]

    def begin(self) -> None:
        """Call before a run of solves: the user may have changed the model since the last."""
        self._bridge = None
        self._multipliers = {}

    def active_objective(self) -> ObjectiveData:
        """The model's one objective."""
        objectives = list(self.model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(
                f"The Pyomo model needs one active objective, and has {len(objectives)}."
            )
        return objectives[0]

    @contextmanager
    def keeping_values(
        self, only_fixed: bool = False
    ) -> Iterator[list[tuple[VarData, float | None]]]:
        """Put the variables' values back afterwards. Gives each with its value."""
        variables = self.model.component_data_objects(pyo.Var)
        kept = [(v, v.value) for v in variables if v.fixed or not only_fixed]
        try:
            yield kept
        finally:
            for variable, value in kept:
                variable.set_value(value, skip_validation=True)

    def violations(self, kept: list[tuple[VarData, float | None]]) -> tuple[str, ...]:
        """The constraints and bounds that the variables' values break, and the values fixed in
        `kept` that they leave."""
        limits = [
            (row, pyo.value(row.body, exception=False), row.lb, row.ub)
            for row in self.model.component_data_objects(pyo.Constraint, active=True)
        ]
        limits += [
            (variable, variable.value, *((value, value) if variable.fixed else variable.bounds))
            for variable, value in kept
            if variable.value is not None
        ]
        found = []
        for part, value, lower, upper in limits:
            if value is None:
                found.append(f"{part.name} holds a variable that has no value")
                continue
            for limit, sign in ((lower, -1), (upper, 1)):
                if limit is not None and _breaks(part, sign * (value - limit), limit):
                    found.append(f"the limit on {part.name} is broken by {abs(value - limit):.6g}")
        return (some(found, len(found), 5),) if found else ()

    def optimise(
        self,
        solver: str | None,
        clock: Clock,
        ipopt: Mapping[str, object],
        options: Mapping[str, object],
    ) -> None:
        """By Ipopt through the bridge, or by the Pyomo solver of this name or executable."""
        name = (solver or "cyipopt").lower()
        if name == "cyipopt" or (name == "ipopt" and _found("ipopt") is None):
            if solver is None and find_spec("cyipopt") is None and _found("ipopt") is not None:
                return self.optimise("ipopt", clock, ipopt, options)
            self._bridge = self._bridge or Bridge(self.model)
            reason = self._bridge.solve(clock, options, ipopt)
            self.remarks = (f"Ipopt's last run ended short: {reason}.",) if reason else ()
            self._multipliers = self._bridge.multipliers
            return None
        assert solver is not None
        if (found := _found(solver)) is None:
            raise SolverError(f"Pyomo cannot run the solver {solver!r}. Leave it out to use Ipopt.")
        if not hasattr(self.model, "dual"):
            self.model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        like_ipopt = any(word in Path(name).name for word in ("ipopt", "pounce"))
        own = {**ipopt, "max_cpu_time": min(max(clock.left, 1e-3), 1e6)} if like_ipopt else {}
        with LoggingIntercept(log := io.StringIO(), "pyomo", logging.WARNING):
            try:
                results = found.solve(self.model, options={**own, **options}, load_solutions=False)
                self.model.solutions.load_from(results)
            except Exception as error:  # each plug-in has errors of its own
                said = " ".join(f"{error} {log.getvalue()[-_LOG_SHOWN:]}".split())
                if options and re.search("OPTION_INVALID|Invalid.Option", said, re.IGNORECASE):
                    raise InputError(
                        f"{solver} does not accept these solver_options: {said}"
                    ) from None
                raise SolverError(f"{solver} returned no point: {said}", fatal=False) from None
        ended = results.solver
        reason = f"{solver}'s last run ended short: {ended.termination_condition}."
        self.remarks = () if ended.status == pyo.SolverStatus.ok else (reason,)
        self._multipliers = {id(row): -value for row, value in self.model.dual.items()}
        return None

    def multipliers(self, family: pyo.Constraint) -> list[float]:
        """Of one constraint or family: the objective's fall for a unit more on the right-hand side."""
        return [self._multipliers.get(id(row), float("nan")) for row in family.values()]

    def duals(self) -> dict[str, pd.DataFrame]:
        return {
            name: pd.DataFrame({"index": list(map(str, family)), "dual": self.multipliers(family)})
            for name, family in self.constraints.items()
            if self._multipliers and len(family)
        }

    def add(self, constraint: object, name: str) -> None:
        try:
            self.model.add_component(name, added := pyo.Constraint(expr=constraint))
        except (ValueError, RuntimeError, TypeError) as error:
            raise InputError(f"{name!r} cannot be added as a Pyomo constraint: {error}") from None
        self.constraints[name] = added

    def add_cost(self, expression: Any, name: str) -> None:
        if (
            not getattr(expression, "is_numeric_type", bool)()
            or self.model.component(name) is not None
        ):
            raise InputError(
                f"The cost {name!r} must be a Pyomo expression with a name of its own."
            )
        self.model.add_component(name, term := pyo.Expression(expr=expression))
        objective = self.active_objective()
        objective.expr = objective.expr + term

    def write(self, path: Path) -> None:
        if path.suffix not in (".nl", ".lp", ".mps"):
            raise InputError(
                f"{path.name}: a Pyomo program is written as .nl or, where linear, as .lp or .mps."
            )
        try:
            self.model.write(str(path))
        except (ValueError, RuntimeError) as error:
            raise InputError(
                f"{path.name}: this format cannot hold the program; write .nl. ({str(error).strip()})"
            ) from None

    def sizes(self) -> tuple[int, int]:
        return self.model.nvariables(), self.model.nconstraints()


def _found(solver: str) -> Any:
    """Pyomo's interface to a solver, by name or by the path of its executable, if it can run."""
    if find_spec(plugin := f"pyomo_{solver.lower()}" if solver.isalnum() else "pyomo"):
        __import__(plugin)  # a solver such as pounce registers itself on import
    with LoggingIntercept(io.StringIO(), "pyomo", logging.WARNING):
        if Path(solver).is_file():
            found = pyo.SolverFactory(
                "ipopt" if "ipopt" in Path(solver).name.lower() else "asl", executable=solver
            )
        else:
            found = pyo.SolverFactory(solver.lower())
        return found if found.available(exception_flag=False) else None


def _breaks(part: ConstraintData | VarData, excess: float, limit: float) -> bool:
    """Whether a row or a variable is too far past its limit. Tiny coefficients excuse nothing."""
    if excess <= _FEASIBILITY * abs(limit):
        return False
    if excess <= _FEASIBILITY and part.ctype is pyo.Constraint:
        terms = generate_standard_repn(part.body, quadratic=False)
        largest = max(map(abs, terms.linear_coefs), default=1.0) if terms.is_linear() else 1.0
        return bool(excess > _FEASIBILITY * largest)
    return not excess <= _FEASIBILITY
