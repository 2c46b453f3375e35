"""The problem: a network, its demand, and what may be added to them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from .._util import options as opts
from .._util.arrays import Bools, Floats, Ids, Index, Ints, freeze
from .._util.warn import warn
from ..costs.base import LinkCost
from ..errors import InputError
from . import geometry, graphs, recosting
from .assembly import assemble
from .changes import TimedChanges
from .classes import Classes
from .defaults import Defaults
from .demand import Pairs
from .derivation import Derivation
from .edits import Arguments, edited, new_notes
from .link_values import LinkValues, given_cells
from .matrix import DemandLike
from .network import Network
from .paths import PathSet
from .scenario import LinkIds, scenario_changes
from .signals import Signals
from .table import TableLike

if TYPE_CHECKING:
    import networkx

# Arguments that a scenario applies with its edits to links, since they may need those: a toll factor
# needs tolls, and the trips of a new zone need its connectors.
_AFTER_THE_LINKS = ("toll_factor", "distance_factor", "cost")
_AFTER_ADDED_LINKS = ("demand", "classes", "turns", "paths", "changes", "signals")


class Problem:
    """A traffic assignment problem: validated when made, and immutable.

    Each table is a DataFrame, or anything that makes one. Columns that are not named here are kept.

    Parameters
    ----------
    links : DataFrame or GeoDataFrame
        `from_node_id`, `to_node_id`, `free_flow_time` (or `length` and `free_speed`) and the
        columns of the cost function. Optional are `link_id` (by default the row number from 1),
        `directed`, `lanes`, `length`, `toll`, `allowed_uses`, `geometry` and `preload`, a fixed
        background flow in car equivalents.
    demand : DataFrame, square matrix, or mapping
        `o_zone_id`, `d_zone_id` and `volume`. With `start_time` and `end_time`, in seconds, the
        problem is dynamic and `volume` is the vehicles that depart in that window. A matrix has
        its origins down the rows; without labels, they are the zones in rising order. A mapping
        gives the volume of each `(origin, destination)`, or the matrix of each class.
    nodes : DataFrame, optional
        `node_id`, and optionally `zone_id`, `through`, `x_coord` and `y_coord`. Without `zone_id`,
        every node is a zone under its own id.
    paths : DataFrame, optional
        `o_zone_id`, `d_zone_id`, and `link_sequence` or `node_sequence` (a list, or ids joined by
        `;`). Demand is then confined to these paths.
    classes : DataFrame, optional
        `class_id`, and optionally `pce`, `value_of_time` or `toll_factor`, and `distance_factor`.
    turns : DataFrame, optional
        `from_link_id`, `to_link_id` and `penalty`, in the unit of link time. An infinite penalty
        bans the turn, and turns that are not listed are free.
    changes : DataFrame, optional
        For incidents, work zones, meters and peak charges in a dynamic problem: `link_id`,
        `start_time` and `end_time`, and any of `capacity`, `exit_capacity` and `toll`, which take
        the place of the link's own within that window. `capacity` bounds what enters and leaves.
    signals : DataFrame, optional
        Fixed-time plans in a dynamic problem: `link_id`, `cycle`, `green_start` and `green`, in
        seconds. With `to_link_id`, the green is for that turn alone.
    cost : {"bpr", "linear", "conical"} or LinkCost
        How a link's travel time grows with its flow.
    toll_factor : float
        The time that a unit of toll is worth.
    distance_factor : float
        The time that a unit of length is worth.
    drop_unreachable : bool
        Leave out, with a note, the demand that has no route.
    drop_unknown_zones : bool
        Leave out, with a note, the demand at zones that the network lacks.
    defaults : mapping or DataFrame, optional
        Values for blank cells by link type, as in `{"primary": {"free_speed": 50, "lanes": 2,
        "capacity": 1500}}`. The type `"*"` stands for all others. This capacity is a lane's.
    capacity_per : {"link", "lane"}, optional
        What the columns `capacity` and `jam_density` are given for. By default it is the link, or
        a lane if the table has `free_speed` in place of `free_flow_time`, as in GMNS.
    time_unit : {"s", "min", "h"}, optional
        The unit of `free_flow_time`. A static problem may leave it unstated; its costs come back
        in the unit that they went in.
    length_unit : {"m", "km", "ft", "yd", "mi"}, optional
        The unit of `length`.
    speed_unit : {"kph", "mph", "m/s", "ft/s"}, optional
        The unit of `free_speed`.
    crs : str, optional
        The coordinate reference system, such as `"EPSG:4326"`; by default the GeoDataFrame's.
    name : str
        A label for reports.
    notes : sequence of str
        Remarks on the input, to be shown with the results.

    Attributes
    ----------
    notes : tuple of str
        Everything that was set aside, merged or given a default.

    Examples
    --------
    >>> import vi_ta
    >>> links = {"from_node_id": [1, 2], "to_node_id": [2, 1], "free_flow_time": 10}
    >>> links |= {"capacity": 1000, "b": 0.15, "power": 4}
    >>> vi_ta.Problem(links, {(1, 2): 900, (2, 1): 300})
    <Problem: static, 2 nodes, 2 links, 2 OD pairs, 1,200 trips>
    """

    name: str
    notes: tuple[str, ...]
    toll_factor: float
    distance_factor: float
    time_unit: str | None
    length_unit: str | None
    crs: str | None
    # The problem as arrays, for formulations and methods.
    network: Network
    pairs: Pairs
    user_classes: Classes
    link_cost: LinkCost
    given_paths: PathSet | None
    confined: Bools  # by class: whether it keeps to the given paths
    derivation: Derivation  # how the links' times and capacities were worked out
    timed_changes: TimedChanges | None
    signal_plans: Signals | None
    _arguments: Arguments

    def __init__(
        self,
        links: TableLike,
        demand: DemandLike,
        *,
        nodes: TableLike | None = None,
        paths: TableLike | None = None,
        classes: TableLike | None = None,
        turns: TableLike | None = None,
        changes: TableLike | None = None,
        signals: TableLike | None = None,
        cost: str | LinkCost = "bpr",
        toll_factor: float = 0.0,
        distance_factor: float = 0.0,
        drop_unreachable: bool = False,
        drop_unknown_zones: bool = False,
        defaults: Defaults | None = None,
        capacity_per: Literal["link", "lane"] | None = None,
        time_unit: str | None = None,
        length_unit: str | None = None,
        speed_unit: str | None = None,
        crs: str | None = None,
        name: str = "",
        notes: Sequence[str] = (),
    ) -> None:
        warned = self._settle(
            {
                "links": links,
                "demand": demand,
                "nodes": nodes,
                "paths": paths,
                "classes": classes,
                "turns": turns,
                "changes": changes,
                "signals": signals,
                "cost": cost,
                "drop_unreachable": drop_unreachable,
                "drop_unknown_zones": drop_unknown_zones,
                "defaults": defaults,
                "capacity_per": capacity_per,
                "toll_factor": toll_factor,
                "distance_factor": distance_factor,
                "time_unit": time_unit,
                "length_unit": length_unit,
                "speed_unit": speed_unit,
                "crs": crs,
                "name": name,
                "notes": tuple(notes),
            }
        )
        for note in warned:
            warn(note)

    def _settle(self, given: Arguments) -> list[str]:
        """Become the problem of these arguments. Returns the notes that deserve a warning."""
        for label in ("toll_factor", "distance_factor"):
            factor = given[label]
            if not (isinstance(factor, Real) and 0 <= float(factor) < math.inf):
                raise InputError(f"{label} must be a finite number, zero or more, not {factor!r}.")
            given[label] = float(factor)
        if not isinstance(given["cost"], str | LinkCost):
            raise InputError(
                "`cost` must be a name or a LinkCost; wrap a function in costs.Custom."
            )
        arguments, arrays, warned = assemble(given)
        shown = ("name", "toll_factor", "distance_factor", "time_unit", "length_unit", "crs")
        vars(self).update(arrays._asdict(), _arguments=arguments)
        vars(self).update({setting: arguments[setting] for setting in shown})
        freeze(self)
        return warned

    @staticmethod
    def from_networkx(
        graph: networkx.Graph,
        demand: DemandLike,
        *,
        zones: graphs.Zones | None = None,
        columns: Mapping[str, str] | None = None,
        defaults: Defaults | None = None,
        **options: Any,
    ) -> Problem:
        """A problem on the edges of a NetworkX graph, such as one from OSMnx.

        Parameters
        ----------
        graph : networkx.Graph
            Edge and node attributes are the columns of `links` and `nodes`; coordinates may be
            `x` and `y`, or `pos`. An undirected edge is a two-way link. OSMnx's `length`,
            `maxspeed`, `speed_kph`, `travel_time`, `lanes` and `highway` are understood, and its
            times are turned into minutes.
        demand : DataFrame, square matrix, or mapping
            As in `Problem`. A matrix without labels is in the order of `zones`, if those are given.
        zones : sequence or mapping, optional
            The nodes that are zones, or each such node's zone id. By default these are the nodes
            with a `zone_id`, or else all nodes.
        columns : mapping, optional
            The graph's names for edge attributes, each with the name that it stands for.
        defaults : mapping or DataFrame, optional
            As in `Problem`; the link type may be `highway`. OpenStreetMap has no capacities.
        **options
            Any other keyword of `Problem`.

        Returns
        -------
        Problem
            With the graph's edges as its links.

        Examples
        --------
        >>> import networkx, vi_ta
        >>> streets = networkx.DiGraph()
        >>> streets.add_edge("a", "b", highway="primary", length=2000, maxspeed="60", lanes="2")
        >>> defaults = {"primary": {"capacity": 900}}
        >>> problem = vi_ta.Problem.from_networkx(streets, {("a", "b"): 500}, defaults=defaults)
        >>> problem.links[["free_flow_time", "capacity"]].round(6).to_numpy().tolist()
        [[2.0, 1800.0]]
        """
        opts.refuse_others(options, "Problem", Problem.__init__)
        arguments = graphs.arguments_from(graph, columns or {}, zones, options)
        return Problem(demand=graphs.labelled(demand, zones), defaults=defaults, **arguments)

    def to_networkx(self) -> networkx.MultiDiGraph:
        """The network as a graph that `from_networkx` takes back.

        Returns
        -------
        networkx.MultiDiGraph
            An edge's key is its link id, and its attributes are its row of `links`. Nodes have
            `x` and `y`. Units, factors and `crs` are attributes of the graph. Demand, classes,
            paths and turns are not in it.

        Examples
        --------
        >>> import vi_ta
        >>> vi_ta.examples.braess().to_networkx().number_of_edges()
        5
        """
        return graphs.graph_of(self.links, self.nodes, self._arguments)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A Problem is immutable; use problem.replace({name}=...).")

    def replace(self, **changes: Any) -> Problem:
        """A new problem with some of the constructor's arguments changed.

        An edit takes effect, and what was not edited stays. A link's capacity follows its `lanes`,
        its free-flow time follows its `length` and `free_speed`, and values from `defaults` follow
        its type. If a value and its source both change, the value wins, and a note says so.

        Parameters
        ----------
        **changes
            Arguments of `Problem`. New `links` are taken to be like `problem.links`, with the
            capacity of the whole link, unless `capacity_per` is passed too. But an added row with
            no `free_flow_time` is read as the problem's own input was. New `nodes` keep the zones,
            `through` and coordinates for which they have no column.

        Returns
        -------
        Problem
            A new one; this one stays as it is.

        Examples
        --------
        >>> import vi_ta
        >>> vi_ta.examples.braess().replace(demand={(1, 2): 3}, name="light")
        <Problem light: static, 4 nodes, 5 links, 1 OD pair, 3 trips>
        """
        if changes.keys() == {"links"} and (quick := recosting.with_links(self, changes["links"])):
            return quick
        changed = self._edited(changes)
        changed._warn_of_notes_since(self)
        return changed

    def changed(
        self,
        *,
        close: LinkIds | None = None,
        set_links: Mapping[str, LinkValues] | None = None,
        add_links: TableLike | None = None,
        demand_scale: float | None = None,
        **changes: Any,
    ) -> Problem:
        """A scenario: this problem with links closed, changed or added, or with other demand.

        Parameters
        ----------
        close : sequence of link ids, optional
            These links are removed, with their turns, changes, signals and the given paths that
            use them. The two directions of a two-way link are named apart, as in `[7, "7:r"]`.
        set_links : mapping, optional
            From a column of `links` to its new values, in any form that `link_values` takes.
            Capacity and free-flow time follow `lanes`, `length` and `free_speed`, as in `replace`.
            A `capacity` set here is that of the whole link.
        add_links : DataFrame or mapping, optional
            New links, read as the problem's own were: in its units, with its defaults, and with
            capacity by lane if theirs was. `link_capacity` is always that of the whole link.
            Without `link_id` they are numbered after the highest id.
        demand_scale : float, optional
            Multiplies all demand.
        **changes
            Arguments of `replace`, such as `toll_factor` or `drop_unreachable`. New `links` are
            put in place before the changes above are made.

        Returns
        -------
        Problem

        Examples
        --------
        >>> import vi_ta
        >>> links = {"from_node_id": 1, "to_node_id": 2, "length": [10, 15], "free_speed": 60}
        >>> links |= {"lanes": 1, "capacity": 1000, "b": 0.15, "power": 4}
        >>> base = vi_ta.Problem(links, {(1, 2): 1500}, length_unit="km", speed_unit="kph")
        >>> scheme = base.changed(set_links={"lanes": {1: 2}, "free_speed": {2: 30}})
        >>> scheme.links[["free_flow_time", "capacity"]].round(6).to_numpy().tolist()
        [[10.0, 2000.0], [30.0, 1000.0]]
        """
        opts.number("demand_scale", demand_scale)
        alone = not changes and close is None and add_links is None and demand_scale is None
        if alone and (quick := recosting.with_values(self, set_links)):
            return quick
        needing_links = _AFTER_THE_LINKS + _AFTER_ADDED_LINKS * (add_links is not None)
        late = {name: changes.pop(name) for name in needing_links if name in changes}
        scenario = self._edited(changes)
        tables = scenario._arguments, scenario.network, scenario.user_classes
        edits, set_cells = scenario_changes(*tables, close, set_links, add_links)
        scenario = scenario._edited(edits | late, set_cells)
        if demand_scale not in (None, 1):
            demand = scenario.demand
            demand["volume"] *= demand_scale
            scenario = scenario._edited({"demand": demand})
        scenario._warn_of_notes_since(self)
        return scenario

    def _edited(self, changes: Arguments, set_cells: Mapping[str, Bools] | None = None) -> Problem:
        if not changes:
            return self.source
        problem = Problem.__new__(Problem)
        problem._settle(edited(self._arguments, self.derivation, changes, set_cells))
        return problem

    def _warn_of_notes_since(self, earlier: Problem) -> None:
        for note in new_notes(self.notes, earlier.notes):
            warn(note)

    def arguments(self) -> Arguments:
        """The constructor's arguments but `name` and `notes`. Their tables are not copies.

        Examples
        --------
        >>> import vi_ta
        >>> vi_ta.examples.braess().arguments()["cost"]
        'linear'
        """
        return {
            name: value for name, value in self._arguments.items() if name not in ("name", "notes")
        }

    def _frame(self, role: str) -> pd.DataFrame | None:
        frame: pd.DataFrame | None = self._arguments[role]
        return None if frame is None else frame.copy()

    @property
    def links(self) -> pd.DataFrame:
        """A copy of the link table. Every link is one-way, and its capacity is over all lanes."""
        return pd.DataFrame(self._frame("links"))

    @property
    def demand(self) -> pd.DataFrame:
        """A copy of the demand table, rows that are not assigned included."""
        return pd.DataFrame(self._frame("demand"))

    @property
    def nodes(self) -> pd.DataFrame:
        """A copy of the node table."""
        frame = self._frame("nodes")
        return pd.DataFrame({"node_id": self.network.node_ids}) if frame is None else frame

    @property
    def paths(self) -> pd.DataFrame | None:
        """A copy of the given paths, if any."""
        return self._frame("paths")

    @property
    def classes(self) -> pd.DataFrame | None:
        """A copy of the class table, if any."""
        return self._frame("classes")

    @property
    def turns(self) -> pd.DataFrame | None:
        """A copy of the turn table, if any."""
        return self._frame("turns")

    @property
    def changes(self) -> pd.DataFrame | None:
        """A copy of the table of capacities and tolls by time, if any."""
        return self._frame("changes")

    @property
    def signals(self) -> pd.DataFrame | None:
        """A copy of the signal table, if any."""
        return self._frame("signals")

    @property
    def source(self) -> Problem:
        """The problem as the user gave it: this one, unless it was restated with turn links."""
        return self

    def adopt(self, paths: PathSet) -> PathSet:
        """Paths of `source`, as paths of this problem, in the same order."""
        return paths

    def restore(self, paths: PathSet) -> PathSet:
        """Paths of this problem, as paths of `source`, in the same order."""
        return paths

    @property
    def cost(self) -> str | LinkCost:
        """The `cost` argument."""
        cost: str | LinkCost = self._arguments["cost"]
        return cost

    @property
    def input_notes(self) -> tuple[str, ...]:
        """The notes on how the tables were read, which `replace` passes on."""
        return tuple(self._arguments["notes"])

    @property
    def dynamic(self) -> bool:
        """Whether demand has departure times."""
        return "start_time" in self._arguments["demand"]

    def link_values(
        self, given: LinkValues, name: str, default: float, *, signed: bool = False
    ) -> Floats:
        """A number for each link, in the order of `links`.

        Every argument that takes values by link is read by this rule.

        Parameters
        ----------
        given : str, float, sequence, mapping, Series or DataFrame
            A column's name; one number for all links; a number for each, in their order; or
            values under link ids, or under pairs of end nodes. A Series whose index is not named
            `link_id` is refused if its labels could be either link ids or row numbers.
        name : str
            What error messages call the values.
        default : float
            The value of links that `given` leaves out, or for which it is NaN.
        signed : bool
            Whether the values may be negative.

        Returns
        -------
        ndarray
            One float for each link.

        Examples
        --------
        >>> import vi_ta
        >>> vi_ta.examples.braess().link_values({4: 2.5}, "toll", 0.0).tolist()
        [0.0, 0.0, 0.0, 2.5, 0.0]
        """
        places, cells = given_cells(self.network, self._arguments["links"], given, name)
        values = np.full(self.network.size, default, float)
        values[places] = cells.numbers(
            cells.frame.columns[0], default, signed=signed, infinite=True
        )
        cells.check()
        return values

    def coordinates(self) -> pd.DataFrame:
        """Where the nodes are.

        Returns
        -------
        DataFrame
            `node_id`, `x_coord` and `y_coord`. A node without coordinates lies where the geometry
            of its links ends; failing that, they are NaN.

        Examples
        --------
        >>> import vi_ta
        >>> vi_ta.examples.braess().coordinates().shape
        (4, 3)
        """
        return geometry.coordinates(self.nodes, self._arguments["links"])

    def pair_labels(self, pairs: Ints | slice = slice(None)) -> dict[str, Ids]:
        """The columns that name these OD pairs in a table.

        Parameters
        ----------
        pairs : array of int or slice
            Places in `problem.pairs`; by default all.

        Returns
        -------
        dict
            `o_zone_id` and `d_zone_id`, after `class_id` if there are classes.

        Examples
        --------
        >>> import vi_ta
        >>> vi_ta.examples.braess().pair_labels()
        {'o_zone_id': array([1]), 'd_zone_id': array([2])}
        """
        places = np.arange(*pairs.indices(len(self.pairs))) if isinstance(pairs, slice) else pairs
        return self.pairs.labels(self.network, self.user_classes, places)

    def pair_name(self, pair: Index) -> str:
        """An OD pair as messages name it.

        Parameters
        ----------
        pair : int
            Its place in `problem.pairs`.

        Examples
        --------
        >>> import vi_ta
        >>> vi_ta.examples.braess().pair_name(0)
        '1 -> 2'
        """
        return self.pairs.name(self.network, self.user_classes, pair)

    def __repr__(self) -> str:
        parts = [
            "dynamic" if self.dynamic else "static",
            f"{len(self.network.node_ids):,} nodes",
            f"{self.network.size:,} links",
            f"{len(self.pairs):,} OD pair{'s' * (len(self.pairs) > 1)}",
            f"{self.pairs.volume.sum():,.10g} trips",
        ]
        if self.user_classes.named:
            parts.append(f"{len(self.user_classes)} classes")
        if self.given_paths is not None:
            parts.append(f"{len(self.given_paths):,} given paths")
        return f"<Problem{f' {self.name}' if self.name else ''}: {', '.join(parts)}>"
