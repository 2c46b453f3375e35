"""The links and the routes of a problem, as a formulation sees them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from scipy import sparse

from .._util.arrays import Bools, Floats, Ints
from ..costs import LinkCost
from ..costs.base import finite_slope
from ..costs.interacting import Interacting
from ..costs.power import Power
from ..errors import InputError, unknown
from ..models.static.interacting import LinkTimes, interacting_times
from ..models.static.logit import path_sizes
from ..problem import Problem, ids
from ..problem.link_values import LinkValues, given_cells, link_places
from ..problem.paths import PathSet
from .polytope import Polytope

if TYPE_CHECKING:
    from .dynamic_routes import TimedMap

T = TypeVar("T")

FORMS = ("auto", "origin", "path")


class Links:
    """The links of a problem, in the order of its link table. A formulation is given one.

    Attributes
    ----------
    problem : vi_ta.Problem
        The problem that is being stated.
    count : int
        The number of links.
    cost : vi_ta.costs.LinkCost
        Their travel times, as functions of their flows in car equivalents.

    Examples
    --------
    >>> import vi_ta
    >>> from vi_ta.extend import Links
    >>> Links(vi_ta.examples.braess()).count
    5
    """

    def __init__(self, problem: Problem, cost: LinkCost | None = None) -> None:
        self.problem = problem.source
        self.count = self.problem.network.size
        self.cost = self.problem.link_cost if cost in (None, problem.link_cost) else cost

    def values(self, given: LinkValues | None, name: str, missing: float = np.inf) -> Floats:
        """One number a link, from an option of the formulation.

        Parameters
        ----------
        given : str, mapping, sequence, number or None
            A link column's name, a mapping from link ids, one number a link, or one for all.
        name : str
            The option's name, for error messages.
        missing : float
            The value of the links for which none is given.

        Examples
        --------
        >>> import vi_ta
        >>> from vi_ta.extend import Links
        >>> Links(vi_ta.examples.pigou()).values({1: 0.5}, "max_flow").tolist()
        [0.5, inf]
        """
        if given is None:
            return np.full(self.count, missing)
        return self.problem.link_values(given, name, missing)

    def chosen(self, given: str | Collection[Hashable] | None, name: str) -> Bools:
        """Whether each link is among those that an option of the formulation names.

        Parameters
        ----------
        given : collection, str or None
            Link ids or pairs of end nodes; a link column that is above zero on those links; or
            None for all links.
        name : str
            The option's name, for error messages.

        Examples
        --------
        >>> import vi_ta
        >>> from vi_ta.extend import Links
        >>> Links(vi_ta.examples.pigou()).chosen([2], "tolled").tolist()
        [False, True]
        """
        if given is None or isinstance(given, str):
            return self.values(given, name, float(given is None)) > 0
        listed = list(given) if isinstance(given, Collection) else [given]
        if isinstance(given, Mapping) or any(isinstance(x, bool | np.bool_) for x in listed):
            raise InputError(f"{name} must list link ids, or name a column of the link table.")
        labels = [tuple(label) if isinstance(label, list) else label for label in listed]
        return np.isin(np.arange(self.count), link_places(self.problem.network, labels, name))

    def groups(self, given: LinkValues | None, name: str, among: Bools) -> sparse.csr_array:
        """A matrix with a row a link and a column a group, from an option that labels links.

        Parameters
        ----------
        given : str, mapping, sequence or None
            Each link's label, in any form that `values` takes. A link without one is a group alone.
        name : str
            The option's name, for error messages.
        among : array of bool
            The links to group. Any other link with one of their labels joins that group.

        Examples
        --------
        >>> import numpy as np, vi_ta
        >>> from vi_ta.extend import Links
        >>> Links(vi_ta.examples.pigou()).groups(["a", "a"], "projects", np.ones(2, bool)).shape
        (2, 1)
        """
        group = np.arange(self.count)
        if given is not None:
            places, cells = given_cells(self.problem.network, self.problem.links, given, name)
            labelled = ~cells.blank(cells.frame.columns[0])
            labels = [ids.key(label) for label in cells.frame.iloc[:, 0][labelled]]
            group[places[labelled]] = self.count + np.unique(labels, return_inverse=True)[1]
        return sparse.csr_array(group[:, None] == np.unique(group[among]), dtype=float)

    def times(
        self,
        link_cost: LinkTimes | None = None,
        junction_hours: float | None = None,
        junction_capacity: float | None = None,
    ) -> Interacting:
        """The function from all link flows to all link times, to be `frozen`. It adds any preload.

        Parameters
        ----------
        link_cost : callable, optional
            Of all the traffic on the links; by default the problem's own times.
        junction_hours, junction_capacity : float, optional
            For `vi_ta.costs.Junctions` in its place.

        Examples
        --------
        >>> import numpy as np, vi_ta
        >>> from vi_ta.extend import Links
        >>> Links(vi_ta.examples.pigou()).times()(np.array([0.25, 0.75])).tolist()
        [0.25, 1.0]
        """
        return interacting_times(self.problem, link_cost, junction_hours, junction_capacity)

    def class_times(self, class_cost: LinkTimes) -> Callable[[Floats], Floats]:
        """A function from the vehicles by class and link to their times, checked at each call.

        Parameters
        ----------
        class_cost : callable
            The user's function.
        """
        if not callable(class_cost):
            raise InputError(
                "class_cost must be a function from vehicles by class and link to times."
            )

        def class_times(vehicles: Floats) -> Floats:
            times = np.asarray(class_cost(vehicles), dtype=float)
            if times.shape != vehicles.shape or (times < 0).any():
                raise InputError(
                    f"class_cost must give times of shape {vehicles.shape}, by class and link, "
                    "none negative."
                )
            return times

        return class_times

    def slopes(self, flow: Floats) -> Floats:
        """The derivative of each link's time at these flows, which is finite even where they are 0.

        Parameters
        ----------
        flow : array
            By link, in car equivalents.
        """
        return finite_slope(self.cost, flow)

    def bpr(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The t0, w, c and p of link times t0 + w (f / c)^p. A link with w = 0 never slows.

        Examples
        --------
        >>> import vi_ta
        >>> from vi_ta.extend import Links
        >>> t0, w, c, p = Links(vi_ta.examples.six_link(0.15)).bpr()
        >>> float(c[5]), float(p[5])
        (1000.0, 4.0)
        """
        if not isinstance(self.cost, Power) or "capacity" not in self.problem.links:
            raise InputError("This formulation needs plain BPR link times, with capacities.")
        return self.cost.base, self.cost.weight, self.cost.capacity, self.cost.power


class Total(Enum):
    """The sums that can be taken over route flows."""

    OF_PAIR = "of_pair"
    ON_LINK = "on_link"
    BY_CLASS = "by_class"
    FIXED_COST = "fixed_cost"
    IMBALANCE = "imbalance"


class Routes:
    """All the routes of a problem, as linear maps of their flows. A formulation is given one.

    A formulation makes one variable `h` of length `count`, and applies the maps to it with `@`.
    It need not know whether the elements of `h` are paths or each origin's flows on links. In
    most solves `h` is never made at all: routes are found as they are needed.

    Attributes
    ----------
    demand : array
        The trips of each OD pair and class, in vehicles.
    of_pair
        `of_pair @ h` is the trips that each pair makes.
    on_link
        `on_link @ h` is the flow on each link, in car equivalents.
    by_class
        `by_class @ h` is the vehicles of each class (rows) on each link (columns).
    fixed_cost
        `fixed_cost @ h` is what all users pay in tolls, distance costs and turn penalties,
        weighted by their car equivalents.

    Examples
    --------
    >>> import cvxpy as cp, vi_ta
    >>> from vi_ta.extend import Routes
    >>> routes = Routes(vi_ta.examples.braess(), "path")
    >>> h = cp.Variable(routes.count, value=[2.0, 2.0, 2.0])
    >>> (routes.on_link @ h).value.tolist()
    [4.0, 2.0, 2.0, 2.0, 4.0]
    """

    def __init__(
        self,
        problem: Problem,
        form: str = "auto",
        paths: PathSet | None = None,
        *,
        listed: bool = True,
        links: int | None = None,
    ) -> None:
        if form not in FORMS:
            raise unknown("form", form, FORMS)
        self.problem = problem
        self.demand = problem.pairs.volume
        self.of_pair = RouteMap(self, Total.OF_PAIR)
        self.on_link = RouteMap(self, Total.ON_LINK)
        self.by_class = RouteMap(self, Total.BY_CLASS)
        self.fixed_cost = RouteMap(self, Total.FIXED_COST)
        self.maps = (self.of_pair, self.on_link, self.by_class, self.fixed_cost)
        # The links that the maps speak of. Turn links, which come last, are left out by default.
        self.links = links or problem.source.network.size
        self.form = form
        self.paths = paths
        # Whether any route of the network may be taken, so that routes can be searched for.
        self.searchable = form != "path" and paths is None
        # Whether each element of h stands for a flow. If not, h is a token for all of them.
        self.listed = listed or form != "auto" or paths is not None

    @cached_property
    def pce(self) -> Floats:
        """The car equivalents of each pair's vehicles."""
        return self.problem.user_classes.pce[self.problem.pairs.user_class]

    @property
    def class_pce(self) -> Floats:
        """The car equivalents of each class's vehicles, as a column that scales `by_class @ h`."""
        return self.problem.user_classes.pce[:, None]

    def class_values(self, given: Mapping[object, T] | None, name: str, missing: T) -> list[T]:
        """One value a class, from an option of the formulation.

        Parameters
        ----------
        given : mapping or None
            From class ids to values.
        name : str
            The option's name, for error messages.
        missing
            The value of the classes for which none is given.
        """
        classes = self.problem.user_classes
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"{name} must be a mapping from class ids, not {given!r}.")
        if given and not classes.named:
            raise InputError(f"{name} speaks of classes, and this problem has no class table.")
        known = [ids.key(each) for each in classes.ids]
        by_key = {ids.key(each): value for each, value in (given or {}).items()}
        for each in given or ():
            if ids.key(each) not in known:
                raise unknown(f"class in {name}:", each, map(str, classes.ids))
        return [by_key.get(key, missing) for key in known]

    @property
    def count(self) -> int:
        """The length of the variable that holds the routes' flows."""
        return self.polytope.size if self.listed else len(self.demand)

    @property
    def pair(self) -> Ints:
        """The OD pair of each path, for routes that come from `choice_set`."""
        return self._choice_set().pair

    @property
    def path_size(self) -> Floats:
        """For routes from `choice_set`: the mean, along each path, of 1 / the number of its pair's
        paths that share the link. It is 1 for a path that overlaps no other."""
        return path_sizes(self.problem, self._choice_set())

    def _choice_set(self) -> PathSet:
        if self.paths is None:
            raise InputError("These routes are not a set of paths. Call choice_set(routes) first.")
        return self.paths

    @cached_property
    def polytope(self) -> Polytope:
        """The feasible route flows, as sparse matrices."""
        return Polytope(self.problem, self.form, self.paths)


@dataclass(frozen=True, eq=False)
class RouteMap:
    """A linear map of route flows, whose matrix is built only if a solver needs it."""

    routes: Routes
    total: Total

    def __matmul__(self, flow: cp.Variable) -> RouteSum:
        if not isinstance(flow, cp.Variable) or flow.shape != (self.routes.count,):
            raise InputError(
                f"routes.{self.total.value} applies to the variable of route flows itself, "
                "cvxpy.Variable(routes.count)."
            )
        return RouteSum(flow, self)

    @property
    def shape(self) -> tuple[int, ...]:
        problem = self.routes.problem
        if self.total is Total.IMBALANCE:
            return (self.routes.polytope.imbalance.shape[0],)
        return {
            Total.OF_PAIR: (len(problem.pairs),),
            Total.ON_LINK: (self.routes.links,),
            Total.BY_CLASS: (len(problem.user_classes), self.routes.links),
            Total.FIXED_COST: (),
        }[self.total]

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """A row for each element of the sum, in row-major order."""
        polytope = self.routes.polytope
        if self.total is Total.OF_PAIR:
            return polytope.of_pair
        if self.total is Total.IMBALANCE:
            return polytope.imbalance
        return sparse.csr_array(of_class_flows(self.routes, self.total) @ polytope.to_links)


def of_class_flows(routes: Routes, total: Total) -> sparse.csr_array:
    """The matrix that gives a total from the vehicles by class and link, flattened."""
    classes = routes.problem.user_classes
    if total is Total.FIXED_COST:
        return sparse.csr_array((classes.pce[:, None] * classes.fixed_cost).reshape(1, -1))
    weights = classes.pce[None, :] if total is Total.ON_LINK else np.eye(len(classes))
    stated = sparse.eye_array(routes.links, routes.problem.network.size)
    return sparse.csr_array(sparse.kron(weights, stated))


class RouteSum(AffAtom):  # type: ignore[misc]
    """A `RouteMap` applied to the route flows."""

    def __init__(self, flow: cp.Expression, map_: RouteMap | TimedMap) -> None:
        self.map = map_
        super().__init__(flow)

    def get_data(self) -> list[RouteMap | TimedMap]:
        return [self.map]

    def shape_from_args(self) -> tuple[int, ...]:
        return self.map.shape

    def name(self) -> str:
        return f"{self.map.total.value} @ {self.args[0].name()}"

    def sign_from_args(self) -> tuple[bool, bool]:
        return bool(self.args[0].is_nonneg() and self.map.total is not Total.IMBALANCE), False

    def numeric(self, values: list[Floats]) -> Floats:
        return np.reshape(self.map.matrix @ values[0], self.shape)

    def graph_implementation(self, arg_objs: Any, shape: Any, data: Any = None) -> Any:
        from cvxpy.lin_ops import lin_utils

        if not self.map.routes.listed:
            raise InputError(
                "This program is too large to hand to cvxpy whole. Use Program.solve, which finds "
                "routes as it needs them."
            )
        # cvxpy flattens by columns.
        rows = np.arange(self.size).reshape(shape).ravel(order="F")
        matrix = sparse.csc_array(self.map.matrix[rows])
        constant = lin_utils.create_const(matrix, matrix.shape, sparse=True)
        product = lin_utils.mul_expr(constant, arg_objs[0], (self.size,))
        return lin_utils.reshape(product, shape), []
