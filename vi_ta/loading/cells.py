"""The network cut into cells, and time into steps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats, Ints, grouped, rows, starts, totals
from .._util.options import number
from ..errors import InputError, unknown
from ..problem import Problem
from ..problem.diagrams import read_diagrams
from ..problem.timing import (
    MAX_ENTRIES,
    Departures,
    common_length,
    seconds_a_unit,
    whole_above,
)
from .limits import StepLimits, refuse_limits
from .steps import (
    cells_of_length,
    check_crossing,
    check_interval,
    choose_step,
    interval_count,
    step_for,
)

FADE = 0.02  # the share of a link's vehicles below which a blocked turn's hold on the rest fades
UNLIMITED = 1e30  # vehicles a step; finite, so that it may be multiplied by zero
ORIGIN_QUEUES = ("per-link", "shared")
_MAX_CELLS = 20_000_000  # beyond this the state no longer fits in a few gigabytes
_MAX_STEPS = 100_000  # a loading that has not ended by then is cut off


class Layout(NamedTuple):
    """The cells as arrays, in vehicles and steps.

    An origin queue is laid out as a link of one cell, no travel time and unlimited storage.
    Arrays "by link" hold the network's links first, and then the origin queues.
    """

    links: int  # of the network itself
    cell_start: Ints  # link i has the cells cell_start[i] to cell_start[i + 1]
    forward: Floats  # v dt / dx
    backward: Floats  # w dt / dx; infinite where a cell always receives its capacity
    capacity: Floats
    storage: Floats  # of one cell
    lag: Floats  # the free-flow time
    gate: Ints  # by link of the network: the origin queue that feeds it, or -1
    # Node v is entered by the links inward[in_start[v]:in_start[v + 1]], and left likewise.
    in_start: Ints
    inward: Ints
    out_start: Ints
    outward: Ints
    # Link i's turn into its node's j-th outgoing link is turn_start[i] + j. Its last is to arrive.
    turn_start: Ints
    out_index: Ints  # by link of the network: its j at the node that it leaves
    tail: Ints  # by link of the network: the node that it leaves
    head: Ints  # the node that each link enters
    through: (
        Floats  # the share of a step's inflow that may leave in that step; 0 but on short links
    )
    priority: Floats  # the weight of each link at a merge
    fade: float  # as FADE; 0 for the node rule as Tampère published it
    shared: bool  # whether origin queues are shared, and so keep their vehicles in order
    entry_capacity: Floats  # the same as `capacity`, or UNLIMITED where links receive everything

    @property
    def way_out(self) -> Ints:
        """The earlier name of `out_index`."""
        return self.out_index


class Cells:
    """A dynamic problem's links as cells, and its time as steps and departure intervals.

    A link has as many cells as fit, none of which a wave crosses within a step. A link that is
    shorter than a step's travel is one cell, which passes on part of its inflow in the same step,
    so that its free-flow time and its capacity are exact (after Himpe, Corthout and Tampère,
    2016). Its backward wave is slowed to take one step.

    Parameters
    ----------
    problem : Problem
        A dynamic one.
    spillback : bool
        Whether cells have limited storage (the CTM), or always receive their capacity (MN).
    step, interval, horizon : float or None
        In seconds. The first two are chosen from the network and the demand if they are None.
    cell_length : float or None
        In the unit of `length`. It shortens the default step if need be. By default cells are as
        short as the step allows.
    origin_queue : {"per-link", "shared"}
        Whether vehicles wait at their origin node in one queue for each first link, or in one.
    fade : float
        The share of a link's vehicles below which a blocked turn's hold on the rest fades.
    short_links : bool
        Whether links may be shorter than a step's travel.
    whole_links : bool
        Whether each link is one cell however long it is, for models that follow cumulative counts.

    Attributes
    ----------
    step : float
        In seconds.
    departures : Departures
        The demand by interval. An interval is `per_interval` steps.
    steps : int
        The most steps that a loading takes.
    free_time : ndarray
        By link, in seconds.
    short : ndarray of bool
        By link, whether traffic or its backward wave crosses it within a step.
    seconds : float
        In the problem's unit of time.
    layout : Layout
        The cells as arrays.
    limits : StepLimits
        What the problem's changes and signals leave of the links' capacities, step by step.

    Examples
    --------
    >>> import vi_ta
    >>> cells = Cells(vi_ta.examples.two_route(), True, step=10, interval=30)
    >>> cells.per_interval, cells.departures.count
    (3, 30)
    """

    def __init__(
        self,
        problem: Problem,
        spillback: bool,
        step: float | None = None,
        interval: float | None = None,
        horizon: float | None = None,
        cell_length: float | None = None,
        *,
        origin_queue: str = "per-link",
        fade: float = FADE,
        short_links: bool = True,
        whole_links: bool = False,
    ) -> None:
        number("step", step)
        number("interval", interval)
        number("horizon", horizon)
        number("cell_length", cell_length)
        if origin_queue not in ORIGIN_QUEUES:
            raise unknown("origin queue", origin_queue, ORIGIN_QUEUES)
        self.problem = problem
        self.spillback = spillback
        self.horizon = horizon
        self._cell_length = cell_length
        self.seconds = seconds_a_unit(problem)[0]
        self.diagrams = read_diagrams(problem, spillback)
        self.free_time = self.diagrams.free_time

        if not short_links:
            refuse_limits(problem)
            check_crossing(problem, self.diagrams, step)
        self.step = float(
            step or choose_step(problem, self.diagrams, interval, short_links, cell_length)
        )
        interval = interval or common_length(problem, self.step, interval_count(problem))
        check_interval(self.step, interval)
        self.departures = Departures(problem, interval)
        self.per_interval = round(interval / self.step)

        fitting = np.floor(self.diagrams.crossing_time / self.step * (1 + 1e-9))
        self.short = fitting == 0
        self.notes = self.diagrams.notes + self.departures.notes
        count = self._cell_counts(np.ones(len(fitting)) if whole_links else np.maximum(fitting, 1))
        self.layout = self._layout(count, origin_queue == "shared", float(fade))
        self.steps = self._steps()
        self.limits = StepLimits(problem, self.diagrams.capacity, self.departures.begin, self.step)
        self.notes += self.limits.notes(self.departures.end)
        if self.short.any():
            self.notes += (
                f"The step is {self.step:.4g} s and the interval {interval:.4g} s. "
                f"Links that are crossed within a step ({self.short.sum():,}) keep their capacity "
                "and free-flow time, so nothing is added to trip time. Their backward wave takes "
                "at least a step.",
            )

    def _cell_counts(self, fitting: Floats) -> Ints:
        count = fitting
        if self._cell_length is not None:
            wanted = cells_of_length(self.problem, self._cell_length)
            count = np.minimum(wanted, fitting)
            if longer := int(((wanted > count) & (self.free_time > 0)).sum()):
                self.notes += (
                    f"cell_length={self._cell_length:g} is not used on {longer:,} links, whose cells "
                    f"are longer, since a wave may not cross a cell within a step of {self.step:g} s. "
                    f"It needs a step of at most {step_for(self.diagrams, wanted):.6g} s.",
                )
        if count.sum() > _MAX_CELLS:
            raise InputError(
                f"A step of {self.step:g} s makes {count.sum():,.0f} cells; the limit is {_MAX_CELLS:,}."
            )
        return count.astype(np.int64)

    def _layout(self, count: Ints, shared: bool, fade: float) -> Layout:
        network = self.problem.network
        nodes = len(network.node_ids)
        capacity = self.diagrams.capacity * self.step

        # Every link that leaves an origin is fed by a queue: its own, or that of its node.
        first = np.flatnonzero(np.isin(network.zone[network.tail], self.problem.pairs.origin))
        _, one_link, queue = np.unique(
            network.tail[first] if shared else first, return_index=True, return_inverse=True
        )
        gate = np.full(network.size, -1)
        gate[first] = network.size + queue
        queue_capacity = totals(queue, capacity[first], len(one_link))
        head = np.append(network.head, network.tail[first[one_link]])

        def with_queues(by_link: Floats, at_queues: float) -> Floats:
            return np.append(by_link, np.full(len(one_link), at_queues))

        # A time within rounding error of a whole number of steps is taken as exactly that.
        lag = self.free_time / self.step
        lag = np.where(np.abs(lag - lag.round()) < 1e-8 * lag.round(), lag.round(), lag)
        wave_steps = np.maximum(self.diagrams.wave_time / self.step, count)
        backward = count / wave_steps if self.spillback else np.full(len(count), np.inf)
        in_start, inward = grouped(head, nodes)
        out_start, outward = grouped(network.tail, nodes)
        out_index = np.empty(network.size, np.int64)
        out_index[outward] = np.arange(network.size) - out_start[network.tail[outward]]
        return Layout(
            links=network.size,
            cell_start=starts(np.append(count, np.ones(len(one_link), np.int64))),
            forward=with_queues(count / np.maximum(lag, 1.0), 1.0),
            backward=with_queues(backward, np.inf),
            capacity=np.append(capacity, queue_capacity),
            storage=with_queues(capacity * (lag + wave_steps) / count, np.inf),
            lag=with_queues(lag, 0.0),
            gate=gate,
            in_start=in_start,
            inward=inward,
            out_start=out_start,
            outward=outward,
            turn_start=starts(np.diff(out_start)[head] + 1),
            out_index=out_index,
            tail=network.tail.astype(np.int64),
            head=head.astype(np.int64),
            through=with_queues(np.maximum(1 - lag, 0.0), 0.0),
            priority=np.append(self.diagrams.priority * self.step, queue_capacity),
            fade=fade,
            shared=shared,
            entry_capacity=np.append(capacity, queue_capacity),
        )

    def receive_everything(self, origin_rate: float) -> None:
        """Lift the links' limits on entry, and let origins send so many more vehicles a step."""
        layout = self.layout
        capacity = layout.capacity.copy()
        capacity[layout.links :] += origin_rate
        entry = np.full(len(capacity), UNLIMITED)
        self.layout = layout._replace(capacity=capacity, entry_capacity=entry)
        self.limits.usual_entry = UNLIMITED

    def _steps(self) -> int:
        limit = min(MAX_ENTRIES // len(self.layout.lag), _MAX_STEPS)
        # Without a horizon, leave at least as long again as the departures for all to arrive.
        needed = 2 * self.departures.count * self.per_interval
        if self.horizon is not None:
            needed = self.steps_until(self.horizon)
        if needed > limit:
            raise InputError(
                f"Steps of {self.step:.4g} s are too many for this network: the limit is {limit:,}. "
                f"Take a longer step{' and cell_length' * (self._cell_length is not None)}, or "
                "lengthen the shortest links as make_dynamic's min_time (--min-time) does."
            )
        return limit if self.horizon is None else needed

    def steps_until(self, horizon: float) -> int:
        """The number of steps from the first departure to `horizon`, a time in seconds."""
        if horizon < self.departures.end * (1 - 1e-9):
            raise InputError(
                f"The horizon, {horizon:g} s, is before the last departure, at {self.departures.end:g} s."
            )
        return whole_above((horizon - self.departures.begin) / self.step)

    def look_ahead(self, steps: int) -> int:
        """The steps after a loading's end in which its last vehicle could still meet a red light
        or a closure."""
        limits = self.limits
        driving = int(self.layout.lag[limits.links].max(initial=0))
        return max(limits.reopening(self.steps) - steps, 0) + driving + limits.cycle + 2

    def times(self, count: int) -> Floats:
        """The clock, in seconds, at the start of each of the first `count` steps."""
        return self.departures.begin + self.step * np.arange(count)

    @property
    def has_signals(self) -> bool:
        """Whether any link's exit follows a signal, so that times swing within each cycle."""
        plans = self.problem.signal_plans
        return plans is not None and bool((plans.green < plans.cycle).any())

    def toll_by_step(self, steps: int, user_class: int = 0) -> Floats | None:
        """By step and link, the seconds that `changes` add to the class's fixed cost, or None.

        A vehicle pays for the step in which it enters. A step that a window covers in part has
        that share of its toll. Where a window lowers a toll, the value is negative.
        """
        changes = self.problem.timed_changes
        if changes is None or not np.nan_to_num(changes.extra_cost[user_class]).any():
            return None
        edges = self.times(steps + 1)
        return self.seconds * changes.extra_by_step(edges, self.layout.links, user_class)

    def turns(self) -> tuple[Ints, Ints]:
        """For each turn, the link that it leaves and the link that it enters, or -1 to arrive."""
        layout = self.layout
        source = rows(layout.turn_start)
        place = layout.out_start[layout.head[source]] + np.arange(len(source))
        target = np.append(layout.outward, -1)[place - layout.turn_start[source]]
        target[layout.turn_start[1:] - 1] = -1
        return source, target

    def require_plain(self, formulation: str) -> None:
        """Refuse short links, shared origin queues, merge priorities, changes and signals, for a
        `formulation` that restates the cell equations without them."""
        refuse_limits(self.problem)
        check_crossing(self.problem, self.diagrams, self.step)
        if self.layout.shared:
            raise InputError(f"{formulation} does not take origin_queue='shared'.")
        if not np.array_equal(self.layout.priority, self.layout.capacity):
            raise InputError(f"{formulation} does not take the links' merge_priority.")
