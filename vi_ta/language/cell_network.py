"""The constants of a linear program over cells and steps."""

from __future__ import annotations

from collections.abc import Mapping

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..models.dynamic.optimum import PlanModel
from .statement import Statement


class CellNetwork:
    """The data of a dynamic optimum's program. Quantities are in vehicles, with a column a step.

    A *row* is one cell for one destination, and an *arc* is one link for one destination.

    Parameters
    ----------
    model : OptimumModel
        Whose cells and demand these are.

    Attributes
    ----------
    rows, arcs, pairs, steps : int
        How many there are of each.
    spillback : bool
        Whether cells have limited storage.
    dt : float
        The step, in seconds.
    demand : ndarray
        By OD pair.
    capacity, backward, storage : ndarray
        By cell: capacity times dt, w dt / dx, and the vehicles that it holds at jam density.
    forward : sparse matrix
        Multiplies each row by its v dt / dx.
    earlier : sparse matrix
        `a @ earlier` is `a` one step earlier, and zero in the first step.
    along, enter, arrive, leave, release, total : sparse matrix
        Rows receive `along @ y + enter @ u`. The net flow into nodes is
        `arrive @ y + leave @ u + release @ r`. `total` sums rows into cells.
    row_to_go, pair_to_go : ndarray
        The steps that are left in free flow, from a row and from a pair's origin.

    Examples
    --------
    >>> import vi_ta
    >>> from vi_ta.extend import OptimumModel
    >>> network = CellNetwork(OptimumModel(True, vi_ta.examples.two_route(), step=20, horizon=1200))
    >>> network.rows, network.steps, round(network.demand.sum())
    (17, 60, 375)
    """

    def __init__(self, model: PlanModel) -> None:
        self.model = model
        graph = model.graph
        layout = model.cells.layout
        self.rows = len(graph.cell)
        self.arcs = len(graph.link)
        self.pairs = len(graph.source)
        self.steps = model.program_steps()
        self.spillback = model.cells.spillback
        self.dt = model.cells.step
        self.demand = graph.departures(self.steps)
        self.capacity = np.tile(graph.by_cell(layout.capacity), self.steps)
        self.backward = np.tile(graph.by_cell(layout.backward), self.steps)
        self.storage = np.tile(graph.by_cell(layout.storage), self.steps)
        self.forward = sparse.diags_array(graph.forward)
        self.earlier = sparse.eye_array(self.steps, k=1, format="csr")
        self.along, self.enter, self.arrive, self.leave, self.release, self.total = graph.incidence
        self.row_to_go, self.pair_to_go = graph.remaining

    def program(
        self,
        minimise: cp.Expression,
        subject_to: Mapping[str, cp.Constraint],
        variables: Mapping[str, cp.Expression],
    ) -> Statement:
        """The `Statement` of these parts, for the `program` of a `Formulation`.

        Parameters
        ----------
        minimise : cvxpy.Expression
            In vehicle-seconds.
        subject_to : dict
            The constraints by name. `cells`, `origins` and `nodes` conserve vehicles. The duals of
            `capacity`, `receiving` and `storage` are the tolls that prove the bound.
        variables : dict
            Expressions by name. The plan is read from `y`, `entering` and `release`, and totals
            by link are added from `vehicles`, `inflow` and `outflow`.
        """
        return Statement(minimise=minimise, subject_to=subject_to, variables=variables)
