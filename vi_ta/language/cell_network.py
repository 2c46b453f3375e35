"""The constants of a linear program over cells and steps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..models.dynamic.optimum import OptimumModel

if TYPE_CHECKING:
    from ..programs.explicit import ExplicitProgram

MAX_VARIABLES = 1_000_000  # beyond which cvxpy and a general solver take hours


class CellNetwork:
    """The data of a dynamic optimum's program. Quantities are in vehicles, with a column a step.

    A *row* is one cell for one destination, and an *arc* is one link for one destination.

    Parameters
    ----------
    model : OptimumModel

    Attributes
    ----------
    rows, arcs, pairs, steps : int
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
    >>> network = CellNetwork(OptimumModel(True, vi_ta.examples.two_route(), step=20, horizon=1200))
    >>> network.rows, network.steps, round(network.demand.sum())
    (17, 60, 375)
    """

    def __init__(self, model: OptimumModel) -> None:
        self.model = model
        graph = model.graph
        layout = model.cells.layout
        self.rows = len(graph.cell)
        self.arcs = len(graph.link)
        self.pairs = len(graph.source)
        self._refuse_if_large(model.steps or graph.departure_steps)
        self.steps = model.program_steps()
        self._refuse_if_large(self.steps)
        self.dt = model.cells.step
        self.demand = graph.departures(self.steps)
        self.capacity = np.tile(graph.by_cell(layout.capacity), self.steps)
        self.backward = np.tile(graph.by_cell(layout.backward), self.steps)
        self.storage = np.tile(graph.by_cell(layout.storage), self.steps)
        self.forward = sparse.diags_array(graph.forward)
        self.earlier = sparse.eye_array(self.steps, k=1, format="csr")
        self.along, self.enter, self.arrive, self.leave, self.release, self.total = graph.incidence
        self.row_to_go, self.pair_to_go = graph.remaining

    def _refuse_if_large(self, steps: int) -> None:
        size = (2 * self.rows + self.arcs + 2 * self.pairs) * steps
        if size > MAX_VARIABLES:
            raise InputError(
                f"The explicit program would have about {size:,} variables or more; the limit is "
                f"{MAX_VARIABLES:,}. Take a longer step, a shorter horizon or fewer destinations; "
                "or solve by the method 'descent', which does not write the program out."
            )

    def program(
        self, minimise: Any, subject_to: dict[str, Any], variables: dict[str, Any]
    ) -> ExplicitProgram:
        """The program, ready to be changed, written or solved.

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
        from ..programs.dynamic.cell_program import CellProgram  # cvxpy is slow to import

        return CellProgram(self.model, minimise, subject_to, variables)
