"""A dynamic inequality, restated as a model with tolls, or as one with further terms and limits."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import cvxpy as cp
import numpy as np
import pandas as pd
from cvxpy.constraints import Equality, Inequality
from scipy import sparse

from ..._util.arrays import Floats, Ints
from ...errors import InputError
from ...language.dynamic_routes import DynamicRoutes
from ...language.expressions import numeric, variables_of
from ...language.routes import Total
from ...language.statement import Statement, named_terms
from ...models.black_box import BlackBox
from ...models.dynamic.departure import DepartureModel
from ...models.dynamic.equilibrium import DynamicModel
from ...models.feasible_set import SideConstraints
from ...models.inequality import InequalityModel
from ...models.model import Model, Report
from ...problem.paths import PathFlows
from ...routing.enumeration import TooManyRoutes
from ..cvxpy_program import CvxpyProgram
from ..reduction import Reduction
from ..static.outer import OuterProgram
from .linear_gap import best_multipliers
from .terms import Terms

_FEW_ROUTES = 200  # up to which listing all of them costs no more than searching


class DynamicReduction(Reduction):
    """The objective is read as `terms`, and the constraints beyond the demand as `side`."""

    base: DynamicModel | BlackBox
    program: CvxpyProgram | None
    terms: Terms
    side: SideConstraints | None

    def __init__(self, statement: Statement) -> None:
        self.outer = outer = OuterProgram(statement)
        if not isinstance(outer.routes, DynamicRoutes):
            raise InputError("A dynamic statement needs the routes of its dynamic problem.")
        self.routes: DynamicRoutes = outer.routes
        self._refuse_unfit()
        self.terms = Terms(outer, self.routes)
        super().__init__(self.terms.model)
        self._rows: dict[str, Ints] = {}  # by constraint, its rows that say something
        self.side = self._side_constraints()
        constraints = (f"the constraint {name!r}" for name in outer.constraints)
        replaced = [self.terms.on_routes] * self.terms.replaces_costs
        self.obstacle = next(iter([*self.terms.varying, *replaced, *constraints]), "")
        self._duals: dict[str, pd.DataFrame] = {}

    def _refuse_unfit(self) -> None:
        outer = self.outer
        if not outer.fixed_demand:
            raise InputError(
                "A dynamic inequality needs the constraint routes.of_pair @ h == routes.demand."
            )
        if outer.own:
            raise InputError(
                f"The variable {outer.own[0].name()!r} is no flow. A dynamic inequality is over "
                "departures alone, so state its terms and constraints in them."
            )
        if outer.statement.link_columns is not None:
            raise InputError("link_columns belong to static formulations.")
        for name, constraint in outer.constraints.items():
            if not (isinstance(constraint, Inequality | Equality) and constraint.expr.is_affine()):
                raise InputError(
                    f"The constraint {name!r} is not linear. The gap of a dynamic inequality is a "
                    "linear program over its feasible set, so state it by linear rows: x <= c, for "
                    "instance, in place of max(x) <= c."
                )

    def _side_constraints(self) -> SideConstraints | None:
        blocks = []
        for name, constraint in self.outer.constraints.items():
            self.terms.note_routes(f"the constraint {name!r}", constraint)
            matrix, offset = self.terms.matrix(constraint.expr)
            self._rows[name] = rows = np.flatnonzero(~np.isneginf(offset))
            if not np.isfinite(offset[rows]).all():
                raise InputError(f"The constraint {name!r} has a limit that no flows can meet.")
            equal = np.full(len(rows), isinstance(constraint, Equality))
            blocks.append((matrix[rows], -offset[rows], equal, [name] * len(rows)))
        if not any(len(rows) for rows in self._rows.values()):
            return None
        matrices, limits, equal, names = zip(*blocks, strict=True)
        matrix = sparse.csr_array(sparse.vstack(matrices))
        matrix.eliminate_zeros()
        links, intervals = self.routes.on_link.shape
        on_paths = matrix[:, links * intervals :]
        return SideConstraints(
            self.routes.problem,
            matrix[:, : links * intervals],
            on_paths if on_paths.nnz else None,
            np.concatenate(limits),
            np.concatenate(equal),
            [name for each in names for name in each],
        )

    def _subsidises(self, base: DynamicModel) -> bool:
        """Whether some part can make a link's toll negative. A search is then slow to close."""
        toll = self.terms.constant.on_links
        if toll is not None and (base.tariff.fixed.min(axis=0)[:, None] + toll < 0).any():
            return True
        side = self.side
        return side is not None and bool(side.equal.any() or (side.on_links.data < 0).any())

    def _with_paths(self) -> DynamicModel | BlackBox:
        """The base model, on all the network's routes where a list does better than a search."""
        base = self.base
        if isinstance(base, BlackBox) or base.paths is not None:
            return base
        if cause := self.terms.on_routes:
            try:
                return base.on_every_route(self.routes.paths)
            except TooManyRoutes:
                raise InputError(
                    f"A search for routes cannot follow {cause}, and the network has too many "
                    "routes to list. Give the problem its `paths`, or the option k_shortest."
                ) from None
        subsidised = self._subsidises(base)
        rewards_delay = isinstance(base, DepartureModel) and base.schedules.rewards_delay
        if subsidised or rewards_delay or self.terms.varying:
            with suppress(TooManyRoutes):
                if len(self.routes.paths) <= _FEW_ROUTES or subsidised:
                    return base.on_every_route(self.routes.paths)
        return base

    @cached_property
    def _model(self) -> Model:
        terms = self.terms
        base = self._with_paths()
        if any(part is not None for part in terms.constant):
            base = base.charged(terms.constant)
        further = terms.varying_charges if terms.varying or terms.replaces_costs else None
        if further is None and self.side is None:
            return base
        return InequalityModel(base, further, self.side, best_multipliers)

    def models(self) -> Iterator[Model]:
        yield self._model

    def explicit(self, start: PathFlows | None = None) -> CvxpyProgram:
        if self.program is None:
            h = self.outer.route_flow
            statement = self.outer.statement
            departures = cp.Variable(self.routes.on_link.shape, name="link_departures")
            if "link_departures" not in statement.subject_to:
                defined = {"link_departures": departures == self.routes.on_link @ h}
                statement = replace(statement, subject_to={**statement.subject_to, **defined})
            self.program = CvxpyProgram(
                statement, {"path_flow": h} if self.routes.listed else {}, h
            )
        return self.program

    def as_it_stands(self) -> DynamicReduction:
        now = DynamicReduction(self.explicit().statement())
        now.program = self.program
        return now

    def finish(self, model: Model, flows: PathFlows, report: Report, method: str) -> Report:
        proof = report.certificate
        if not proof.feasible:
            return report
        multipliers = model.multipliers if isinstance(model, InequalityModel) else None
        self.answer = PathFlows(flows.paths, flows.h, multipliers)
        if self.program is not None or self.side is not None:
            least = report.tables["od"]()
            kept = [c for c in least if str(c).endswith(("_id", "_time")) and c != "travel_time"]
            self._duals = {self._demand_name(): least[[*kept, "least_cost"]]}
            self._keep(flows, np.zeros(0) if multipliers is None else multipliers)
        if isinstance(model, InequalityModel) and proof.network_gap != proof.relative_gap:
            listed = model.paths or model.problem.given_paths
            assert listed is not None
            whose = "The gap" if model.paths else "The gap of the classes with given paths"
            note = f"{whose} is over a set of {len(listed):,} paths, not over the whole network."
            return replace(report, notes=(*report.notes, note))
        return report

    def _demand_name(self) -> str:
        return next(n for n, total in self.outer.definitions.items() if total is Total.OF_PAIR)

    def _keep(self, flows: PathFlows, multipliers: Floats) -> None:
        """Leave the answer in the statement's variables, and the multipliers in its constraints."""
        outer = self.outer
        statement = outer.statement
        values = self.terms.values(flows)
        values[outer.totals[Total.FIXED_COST].id] = np.asarray(self.terms.fixed_cost(flows))
        for variable in variables_of(
            *named_terms(statement).values(), *statement.subject_to.values()
        ):
            if variable is not outer.route_flow or self.routes.listed:
                variable.project_and_assign(numeric(outer.restated(variable), values))
        first = 0
        for name, rows in self._rows.items():
            constraint = statement.subject_to[name]
            dual = np.zeros(constraint.size)
            dual[rows] = self.terms.weight * multipliers[first : first + len(rows)]
            first += len(rows)
            constraint.dual_variables[0].save_value(dual.reshape(constraint.shape))
            self._duals[name] = pd.DataFrame(self._labels(constraint.shape) | {"dual": dual})

    def _labels(self, shape: tuple[int, ...]) -> dict[str, object]:
        """Of the rows of a constraint on each link and interval."""
        if shape != self.routes.on_link.shape:
            return {}
        links = self.routes.problem.network.labels(np.repeat(np.arange(shape[0]), shape[1]))
        return {**links, "start_time": np.tile(self.routes.starts, shape[0])}

    def duals(self) -> dict[str, pd.DataFrame]:
        return dict(self._duals)
