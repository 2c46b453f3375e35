"""Flows that a statement does not choose: they are how drivers respond to what it does choose."""

from __future__ import annotations

import cvxpy as cp

from .._util.arrays import Floats
from ..errors import InputError
from ..models.static.designed import widenable_capacity
from .expressions import variables_of
from .routes import Routes
from .statement import Statement, named_terms


class Equilibrium:
    """The user equilibrium of `beckmann`, on a network whose design is being chosen.

    A statement that uses its flows or totals is a design problem. The statement's own variables are
    the design, and its objective and constraints are convex in those and in these attributes.

    Parameters
    ----------
    routes : Routes
        Those that the formulation was given.
    toll : cvxpy.Expression, optional
        By link, what each vehicle pays beyond any toll that is there. It is money if the problem
        puts a value on money, and otherwise time. Like the next three, it is linear in the design.
    added_capacity : cvxpy.Expression, optional
        By link. It must be zero where `capacity` is infinite.
    built : cvxpy.Expression, optional
        By link: 1, or the element of a boolean variable that says whether the link is open. It
        cannot be joined with the others.
    demand : cvxpy.Expression, optional
        The trips of each OD pair, in the order of `routes.demand`.
    optimal : bool
        Whether the equilibrium must also be the system optimum. This is for a `toll` alone.

    Attributes
    ----------
    link_flow : cvxpy.Variable
        In car equivalents, as are the sums below.
    total_cost : cvxpy.Variable
        The objective of `system-optimum`. It leaves out `toll`, which is a transfer.
    revenue : cvxpy.Variable
        The sum of `toll` times flow.
    booths : cvxpy.Variable
        The number of links with a `toll`. It needs `optimal`.
    figures : dict of cvxpy.Expression
        Put numbers here by name, and the certificate's `details` give each before and after.
    notes : list of str
        Put remarks here for the result's `notes`.

    Examples
    --------
    The best toll on the first of Pigou's two roads:

    >>> import cvxpy as cp, vi_ta
    >>> from vi_ta.extend import Equilibrium, Statement, formulation
    >>> @formulation("one-toll", methods=["bracketing"])
    ... def one_toll(links, routes):
    ...     price = cp.Variable(nonneg=True)
    ...     drivers = Equilibrium(routes, toll=cp.hstack([price, 0]))
    ...     return Statement(minimise=drivers.total_cost, subject_to={"most": price <= 2})
    >>> vi_ta.solve(vi_ta.examples.pigou(), one_toll).links["toll"].round(4).tolist()
    [0.5, 0.0]
    """

    def __init__(
        self,
        routes: Routes,
        *,
        toll: cp.Expression | None = None,
        added_capacity: cp.Expression | None = None,
        built: cp.Expression | None = None,
        demand: cp.Expression | None = None,
        optimal: bool = False,
    ) -> None:
        if not isinstance(routes, Routes) or routes.paths is not None:
            raise InputError("Equilibrium takes the routes that a static formulation is given.")
        given = {"toll": toll, "added_capacity": added_capacity, "built": built, "demand": demand}
        self.design = {name: part for name, part in given.items() if part is not None}
        for name, part in self.design.items():
            size = len(routes.demand) if name == "demand" else routes.links
            if not (isinstance(part, cp.Expression) and part.shape == (size,) and part.is_affine()):
                raise InputError(f"{name} must be a linear cvxpy expression of {size} elements.")
        if not self.design or (built is not None and len(self.design) > 1):
            raise InputError(
                "Equilibrium needs built alone, or any of toll, added_capacity and demand."
            )
        if optimal and set(self.design) != {"toll"}:
            raise InputError("optimal=True is for a design of tolls alone.")
        self.routes = routes
        self.optimal = optimal
        self.link_flow = Consequence(self, "link_flow", (routes.links,))
        self.total_cost = Consequence(self, "total_cost")
        self.revenue = Consequence(self, "revenue")
        self.booths = Consequence(self, "booths")
        self.figures: dict[str, cp.Expression] = {}
        self.notes: list[str] = []

    @property
    def capacity(self) -> Floats:
        """Each link's capacity as it is; infinite where more of it would change nothing."""
        return widenable_capacity(self.routes.problem.source)


class Consequence(cp.Variable):  # type: ignore[misc]
    """To cvxpy it is a variable, but its value follows from the design."""

    def __init__(self, of: Equilibrium, name: str, shape: tuple[int, ...] = ()) -> None:
        super().__init__(shape, name=name, nonneg=True)
        self.of = of


def equilibrium_of(statement: Statement) -> Equilibrium | None:
    """The equilibrium that a statement speaks of, if it is a design problem."""
    variables = variables_of(*named_terms(statement).values(), *statement.subject_to.values())
    found = {variable.of for variable in variables if isinstance(variable, Consequence)}
    if len(found) > 1:
        raise InputError("A statement can hold the flows of only one Equilibrium.")
    return found.pop() if found else None
