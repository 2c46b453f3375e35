"""Column generation over the user's own program.

Each round solves the master problem over the routes known so far. Its multipliers put a price on
every link, at which shortest paths give both a lower bound over the whole network and the routes
that the next round needs (Dantzig and Wolfe, 1960). Every round's flows serve the demand, and are
certified as they stand.

With frozen terms the master is an affine variational inequality, and the rounds are Josephy's (1979)
Newton method. A step is shortened while the costs along it charge more than they save, which is a
rule of our own.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._util.arrays import Floats
from ..._util.clock import Clock
from ...certify.wardrop import Observed
from ...errors import InfeasibleError, InputError, SolverError
from ...problem.paths import PathFlows
from ...programs.static.convex_model import Assessment, Completion, ConvexModel
from ...programs.static.infeasibility import evidence
from ...programs.static.outer import Point
from ...solvers.affine_inequalities import AffineSolver
from ...solvers.cone_programs import Answer, Claim, Solver
from .least_duals import least_multipliers
from .master import Master, MasterSolution
from .restriction import Restriction, Routing, all_routes, known_routes
from .search import more_routes

TOLERANCE = 1e-12  # asked of each master, about the least that double precision allows
_FIRST_PENALTY = 100.0  # times a typical link's price: few tolls are higher
_PENALTY_GROWTH = 10.0  # each round in which the routes fall short: a few rounds span any toll
_MAX_PENALTY = 1e13  # beyond this, link prices vanish in rounding beside it
_DUAL_ROUNDS = 6  # at most, to find the routes that limit how small the multipliers can be
_SHORTEST_STEP = 2.0**-20  # a step that gains nothing at this length never will
_NOISE = 1e-12  # of the objective's size: a smaller rise does not shorten a step


class Generation:
    """The state of one run.

    Parameters
    ----------
    whole : bool
        Whether every master holds all the columns of the program's form, so that none is searched for.
    """

    def __init__(
        self, model: ConvexModel, start: Routing, clock: Clock, solver: Solver, whole: bool = False
    ) -> None:
        outer = model.outer
        self.model = model
        self.clock = clock
        self.solver = AffineSolver(solver.name, solver.options) if outer.frozen else solver
        self.whole = whole or outer.uses_routes or not outer.routes.searchable
        self.routing = start
        self.penalty = _FIRST_PENALTY
        self._short = False  # whether the last master paid a penalty
        self.tangent_at: Floats | None = None
        flows, cycles = start
        seen = model.observe(PathFlows(flows.paths, flows.h), 0.0)
        assert isinstance(seen, Observed), seen
        self.restate(model.point(seen))
        self._h = None
        if self.whole:
            self._h = model.route_flow(seen) + (
                0 if cycles is None else cycles.flow @ cycles.columns
            )

    def restate(self, point: Point) -> None:
        """Start afresh from this point, with the program scaled for it."""
        self.form = self.model.conic_form(point)
        self.w = self.form.vector(point)  # where the integrals are modelled
        self._merit = np.inf  # the objective there, with penalties; infinite until w is feasible
        self._paid = 0.0
        self._work = 0.0  # what frozen terms have charged for the steps so far
        self.size = self.model.size(point)

    @property
    def exhausted(self) -> bool:
        """Whether the penalty can rise no further."""
        return self.penalty >= _MAX_PENALTY

    def unpriced(self) -> PathFlows:
        """The present flows, with multipliers of zero."""
        return self.priced(self.routing, self.w, np.zeros(len(self.form.b)))

    def priced(self, routing: Routing, w: Floats, multipliers: Floats) -> PathFlows:
        flows, cycles = routing
        completion = Completion(self.form, w, multipliers, self.form.own_values(w), cycles)
        return PathFlows(flows.paths, flows.h, completion)

    def assess(self, flows: PathFlows) -> Assessment:
        seen = self.model.observe(flows, 0.0)
        if isinstance(seen, list):
            raise SolverError(f"the master left the feasible set: {'; '.join(seen)}", fatal=False)
        return self.model.assess(seen)

    def rounds(self, gap: float = -1.0) -> Iterator[PathFlows]:
        """Each round's flows. The first within `gap` comes with the smallest multipliers."""
        best = np.inf
        dual_rounds = 0
        reached: PathFlows | None = None
        rescaled = not self.model.outer.own
        while not self.clock.expired:
            restriction = self._restriction()
            master, answer = self.solve(restriction)
            solution = master.solution(answer)
            self.routing = restriction.routing(solution.flow)
            flows = self.priced(self.routing, solution.w, solution.multipliers)
            found = self.assess(flows)
            now = gap_of(found)
            if now <= gap:
                reached = flows
                if dual_rounds < _DUAL_ROUNDS and (
                    (least := least_multipliers(master, answer, self.clock)) is not None
                ):
                    flows = self.priced(self.routing, solution.w, least)
                    found = self.assess(flows)
            if reached is None or gap_of(found) <= gap:
                reached = None
                yield flows
            elif (dual_rounds := dual_rounds + 1) >= _DUAL_ROUNDS:
                yield reached
                reached = None

            self.advance(master, solution)
            self.size = self.model.size(found.point)
            if not rescaled and not solution.short:
                # Only now is the size of the program's own variables known.
                self.restate(found.point)
                rescaled = True
            if self.whole:
                self._h = solution.flow
            else:
                prune = now < best and reached is None
                self.routing = more_routes(self.model, self.routing, found.bound, self.clock, prune)
            best = min(best, now)
        if reached is not None:
            yield reached

    def _restriction(self) -> Restriction:
        if self._h is not None:
            return all_routes(self.model, self._h)
        return known_routes(self.model, *self.routing)

    def solve(self, restriction: Restriction) -> tuple[Master, Answer]:
        while True:
            master = Master(
                self.form,
                restriction,
                self.w,
                self.model.typical.flow,
                self.size,
                self.penalty if self.model.outer.constraints else None,
                self.tangent_at,
            )
            answer = self.solver.solve(master.program, self.clock, TOLERANCE)
            if answer.claim is Claim.POINT:
                return master, answer
            if answer.claim is Claim.INFEASIBLE:
                self.refute(master, master.multipliers(answer.multipliers))
                raise SolverError(f"{self.solver.name} found no point", fatal=False)
            if self._short:  # beside so high a penalty, the solver has lost the objective
                raise SolverError("no flows were found that meet the constraints", fatal=False)
            # The objective may only be falling faster than the penalty rises.
            self.penalty *= _PENALTY_GROWTH**2
            if self.penalty > _MAX_PENALTY:
                raise InputError(
                    f"{self.solver.name} finds no least value of the objective. Bound the variables "
                    "that were added, or give them units in which they are not vast. Flow round a "
                    "cycle is unbounded too, unless form='path'."
                )

    def advance(self, master: Master, solution: MasterSolution, refute: bool = True) -> None:
        """Move the point of Newton's model towards the solution, as far as the objective falls."""
        step = solution.w - self.w
        length = 1.0
        while True:
            paid = self._paid + length * (solution.paid - self._paid)
            work = self._work + self.form.work(self.w, length * step)
            merit = self.form.objective(self.w + length * step) + paid + work
            if merit <= self._merit + _NOISE * self.size or self.tangent_at is not None:
                break
            if length <= _SHORTEST_STEP:  # the last point was not quite feasible after all
                self._merit = np.inf
                length = 2.0
            length /= 2
        self.w = self.w + length * step
        self._merit = merit
        self._paid = paid
        self._work = work
        self._short = solution.short
        if solution.short:
            if refute:
                self.refute(master, solution.multipliers)
            self.penalty = min(self.penalty * _PENALTY_GROWTH, _MAX_PENALTY)
            self._merit = np.inf

    def refute(self, master: Master, multipliers: Floats) -> None:
        """Raise `InfeasibleError` if these multipliers lead to a proof that nothing is feasible."""
        found = evidence(self.form, self.w, master.units, multipliers)
        if found.suggestive and not found.conclusive:
            # What the objective adds to the multipliers is all that may stand in the way.
            typical = self.model.typical.flow
            master = Master(
                self.form, master.restriction, self.w, typical, self.size, 1.0, penalty_only=True
            )
            answer = self.solver.solve(master.program, self.clock, TOLERANCE)
            found = evidence(
                self.form, self.w, master.units, master.multipliers(answer.multipliers)
            )
        if found.conclusive:
            raise InfeasibleError(found.explanation())


def gap_of(found: Assessment) -> float:
    gap = found.judgement.certificate.relative_gap
    return np.inf if gap is None else gap
