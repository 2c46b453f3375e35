"""A design problem as its method sees it, and the certificate of a design with its flows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np

from ..._util.arrays import Floats
from ...certify import wardrop
from ...certify.certificate import Certificate, infeasible, ratio
from ...errors import InputError
from ...language.equilibrium import equilibrium_of
from ...models.model import Model, Report
from ...models.static.separable import StaticModel
from ...models.static.tables import static_tables
from ...problem import Problem
from ...problem.paths import PathFlows, Supplement
from ..cvxpy_program import CvxpyProgram
from ..reduction import Reduction
from .upper_level import TOTAL_COST, UpperLevel

OPTIMAL = 1e-7  # the share of the least total cost within which an equilibrium is the optimum
_NOISE = 1e-11  # of the total cost: what the flows' own error leaves of an objective that is zero
_BEATEN = 1e-6  # of the objective: as far as that error can take it below a true bound


@dataclass(frozen=True, eq=False)
class DesignClaim(Supplement):
    """What a search says of the flows that it returns. It travels as their `prices`."""

    choice: Floats
    bound: float  # below which no design brings the objective
    target: float  # the width, as a share of the objective, at which the bracket counts as closed
    before: Floats | None = None  # the point of the network as it is
    least_total: float = np.inf  # the system optimum's cost, where the equilibrium must match it
    details: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


class DesignModel(StaticModel):
    """Flows are judged as the equilibrium of the design that comes with them."""

    point: Floats | None = None  # of the latest report
    _source: Problem | None = None

    def __init__(self, upper: UpperLevel) -> None:
        super().__init__(upper.levers.problem)
        self.upper = upper

    @property
    def source(self) -> Problem:
        return self._source or self.problem.source

    def report(self, flows: PathFlows, slack: Floats | float = 0.0) -> Report:
        if not isinstance(claim := flows.prices, DesignClaim):
            return Report(infeasible(["no design was solved for, so these flows have none"]))
        upper = self.upper
        design = upper.design_of(claim.choice)
        problem = upper.levers.applied(design)
        designed = StaticModel(problem)
        if isinstance(seen := designed.observe(flows, slack), list):
            return Report(infeasible(seen))
        judged = designed.judge(seen)
        flow = self.pce @ seen.x
        total = float(flow @ judged.time + self.pce @ (seen.x * self.fixed).sum(axis=1))
        point = self.point = upper.point(claim.choice, design, flow, total)
        self._source = upper.levers.described(design)
        broken = [f"the design breaks {n!r} by {by:.6g}" for n, by in upper.breaches(point).items()]
        if total > (1 + OPTIMAL) * claim.least_total:
            broken.append(
                f"the tolls give a total cost of {total:.10g}, and the system optimum's is "
                f"{claim.least_total:.10g}"
            )
        if broken or not judged.certificate.feasible:
            return Report(infeasible([*judged.certificate.violations, *broken]), notes=claim.notes)
        certificate = self._of_design(judged.certificate, claim, point)
        judged = self._with_columns(replace(judged, certificate=certificate), point)
        notes = (*upper.drivers.notes, *claim.notes)
        return Report(certificate, static_tables(problem, seen, judged), notes)

    def _of_design(self, proof: Certificate, claim: DesignClaim, point: Floats) -> Certificate:
        upper = self.upper
        objective = float(upper.objective.value(point)[0])
        # A bound that a design beats is wrong, and proves nothing.
        noise = _NOISE * point[TOTAL_COST]
        bounded = -np.inf < claim.bound <= objective + _BEATEN * abs(objective) + noise
        bound = min(claim.bound, objective)
        details = {"design_target": claim.target, **claim.details}
        if bounded:
            width = (objective - bound) * (objective - bound > noise)
            details = {"design_gap": ratio(width, abs(objective) or abs(bound))} | details
        for name, figure in upper.drivers.figures.items():
            form = upper.tangents(figure)
            if claim.before is not None:
                details[f"{name}_before"] = float(form.value(claim.before)[0])
            details[name] = float(form.value(point)[0])
        if claim.before is not None and "demand" not in upper.design:
            details["travel_cost_before"] = float(claim.before[TOTAL_COST])
        details["travel_cost"] = float(point[TOTAL_COST])
        return replace(
            proof, objective=objective, lower_bound=bound if bounded else None, details=details
        )

    def _with_columns(self, judged: wardrop.Judgement, point: Floats) -> wardrop.Judgement:
        upper = self.upper
        design = upper.design_of(point[: upper.size])
        columns = {name: getattr(design, name) for name in upper.design if name != "demand"}
        if "built" in columns:
            columns["built"] = design.built > 0
        if (own := upper.statement.link_columns) is not None:
            given = own(
                lambda node: upper.tangents(node).value(point).reshape(node.shape, order="F")
            )
            turn_links = len(design.toll) - upper.drivers.routes.links
            columns |= {name: np.pad(values, (0, turn_links)) for name, values in given.items()}
        by_pair = {"prior": self.demand} if "demand" in upper.design else {}
        return replace(judged, by_link=columns, by_pair=by_pair)


class DesignProgram(CvxpyProgram):
    """The planner's objective and constraints, open to the user's changes."""

    @property
    def model(self) -> NoReturn:
        raise InputError(
            "The flows of a design problem are an equilibrium, which neither a cvxpy.Problem nor a "
            "solver's file can hold. Change the program with add and add_cost, and use its solve."
        )

    @model.setter
    def model(self, model: object) -> None:
        _ = self.model


class DesignReduction(Reduction):
    obstacle = "the equilibrium within a design problem"
    program: DesignProgram | None

    def __init__(self, base: StaticModel, outer: UpperLevel, backend: str = "cvxpy") -> None:
        if backend != "cvxpy":
            raise InputError(
                f"A design problem is stated in cvxpy, and has no backend {backend!r}."
            )
        super().__init__(base)
        self.outer = outer
        self.model = DesignModel(outer)

    def models(self) -> Iterator[Model]:
        yield self.model

    def explicit(self, start: PathFlows | None = None) -> DesignProgram:
        drivers = self.outer.drivers
        outcomes = self.outer.outcomes[: 2 + ("toll" in drivers.design) + drivers.optimal]
        offered = {variable.name(): variable for variable in outcomes} | drivers.design
        self.program = self.program or DesignProgram(self.outer.statement, offered)
        return self.program

    def as_it_stands(self) -> DesignReduction:
        assert isinstance(self.base, StaticModel)
        statement = self.explicit().statement()
        drivers = equilibrium_of(statement) or self.outer.drivers
        now = DesignReduction(self.base, UpperLevel(statement, drivers))
        now.program = self.program
        return now

    def finish(self, model: Model, flows: PathFlows, report: Report, method: str) -> Report:
        if self.model.point is not None:
            self.outer.assign(self.model.point)
        return report
