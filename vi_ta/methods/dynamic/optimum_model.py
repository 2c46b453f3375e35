"""The model of a dynamic optimum, with the primal-dual method to bound flows from anywhere."""

from __future__ import annotations

from functools import cached_property

from ...models.dynamic.optimum import RELAXATION_GAP, Evidence, PlanModel
from .primal_dual import PrimalDual


class OptimumModel(PlanModel):
    """The least total time, in vehicle-seconds, that route choice or metering can bring about.

    Parameters
    ----------
    spillback : bool
        True for the CTM, False for the MN model.
    problem : Problem
        A dynamic one.
    metering : bool
        If False, only routes are chosen, and the answer is route flows as the traffic model loads
        them. If True, vehicles may also be held back, and the answer is the control plan.
    horizon : float, optional
        In seconds: when the program ends. By default, when its traffic has cleared. The loading of
        route flows always goes on until everyone has arrived.
    step, interval, cell_length, node_model
        As for the equilibrium.

    Attributes
    ----------
    graph : Commodities
        The links, copied for each destination that can use them.
    changed : bool
        Whether the user has changed the program, so that only its own solution can be judged.

    Examples
    --------
    >>> import vi_ta
    >>> model = OptimumModel(True, vi_ta.examples.two_route())
    >>> round(model.load(model.start())[0])  # everyone on the short route
    144375
    """

    def program_steps(self) -> int:
        """The horizon of the explicit program: the user's, or the time that a rough plan takes."""
        return self.steps or PrimalDual(self.graph, None).run_until_cleared()

    @cached_property
    def _own_evidence(self) -> Evidence:
        solver = PrimalDual(self.graph, self.steps)
        for _ in solver.rounds(RELAXATION_GAP):
            pass
        return Evidence(solver.bound)
