"""A dynamic problem with signals by turn, restated as one with signals by link.

A link is one queue, so turns that have different greens would block one another for ever. Each set
of turns that share their greens therefore gets a *bay*: a link of no travel time between their link
and its node, at whose end the signal stands. A bay holds what it can discharge in a cycle's green, so
it blocks the link only if its turns get more traffic than they can serve. The rule is our own.

The user's links keep their places and the bays follow them; zones, classes and pairs stay the same.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from .._util.arrays import Bools, Floats, Ints, freeze, starts
from ..errors import InputError
from .changes import TimedChanges
from .edits import Arguments
from .extended import Extended, SplitNetwork, unused_ids
from .network import Network, plain_graph
from .paths import PathSet
from .problem import Problem
from .signals import Signals
from .turn_graph import with_turns
from .turns import find_pairs

_ARRIVE = -1  # in place of the next link, for trips that end at the node
_TOKEN_LENGTH = 1e-30  # a jam density needs a length, and this one adds nothing to any distance
_MOMENTS = 240  # of the longest cycle at which greens are compared: about every half second
_PAST_THE_EDGE = 1e-6  # seconds, so that a green that ends as another starts does not meet it
Greens = tuple[tuple[float, float, float], ...]  # each as its cycle, start and length


def with_bays(problem: Problem) -> Problem:
    """The problem itself, unless it has signals by turn."""
    plans = problem.signal_plans
    return problem if plans is None or (plans.to_link < 0).all() else WithBays(problem, plans)


class WithBays(Extended):
    """The restated problem.

    Attributes
    ----------
    bay_link : array of int
        By bay, the user's link that it belongs to.
    """

    bay_link: Ints
    _green_time: Floats  # by bay: the seconds of green in its cycle
    _served: tuple[Ints, Ints, Ints]  # by turn that has a bay: its link, the next link, the bay

    def __init__(self, source: Problem, plans: Signals) -> None:
        network = source.network
        greens: list[tuple[int, float, float, float]] = []
        served: list[tuple[int, int, int]] = []
        parents: list[int] = []
        green_time = []
        for a, groups in _signal_groups(source, plans).items():
            for own, turns in groups.items():
                signalled = network.size + len(parents) if len(groups) > 1 else a
                greens += [(signalled, *green) for green in own]
                if len(groups) > 1:
                    served += [(a, b, signalled) for b in turns]
                    parents.append(a)
                    green_time.append(sum(green[2] for green in own))
        bay_link = np.array(parents, np.int64)
        turn_from, turn_to, bay = np.array(served, np.int64).reshape(-1, 3).T
        link, cycle, start, green = np.array(greens).reshape(-1, 4).T
        super().__init__(source, np.zeros(len(bay_link)))
        vars(self).update(
            bay_link=bay_link,
            _served=(turn_from, turn_to, bay),
            _green_time=np.array(green_time),
            network=_with_bay_links(network, bay_link, turn_from, turn_to, bay),
            signal_plans=Signals(
                link.astype(np.int64), np.full(len(link), -1), cycle, start, green
            ),
        )
        if source.timed_changes is not None:
            vars(self)["timed_changes"] = _on_bays(source.timed_changes, bay_link, network.size)
        if source.given_paths is not None:
            vars(self)["given_paths"] = self.adopt(source.given_paths)
        freeze(self)

    @property
    def links(self) -> pd.DataFrame:
        """The user's links and the bays, whose jam density is their storage over a token length."""
        own = self.source.links
        kept = [column for column in ("capacity", "merge_priority") if column in own]
        bays = own[kept].iloc[self.bay_link].assign(free_flow_time=0.0, length=_TOKEN_LENGTH)
        if "capacity" in own:
            held = pd.to_numeric(bays["capacity"], errors="coerce") * self._green_time / 3600
            bays["jam_density"] = np.maximum(held, np.finfo(float).eps) / _TOKEN_LENGTH
        return pd.concat([own, bays], ignore_index=True).assign(**self.network.labels())

    @property
    def discharge_together(self) -> bool:
        """Whether two bays of one link are ever green at once."""
        plans = self.signal_plans
        assert plans is not None
        first = self.source.network.size
        time = np.arange(_MOMENTS) * (plans.cycle.max(initial=1.0) / _MOMENTS) + _PAST_THE_EDGE
        lit = (time - plans.green_start[:, None]) % plans.cycle[:, None] < plans.green[:, None]
        green = np.zeros((self.network.size, _MOMENTS), bool)
        np.logical_or.at(green, plans.link, lit)
        green[np.setdiff1d(np.arange(self.network.size), plans.link)] = True
        together = np.zeros((first, _MOMENTS), int)
        np.add.at(together, self.bay_link, green[first:])
        return bool((together > 1).any())

    def arguments(self) -> Arguments:
        return super().arguments() | {"links": self.links}

    def adopt(self, paths: PathSet) -> PathSet:
        """The paths with their bays. One that makes a banned turn is left broken there."""
        onward = np.roll(paths.links, -1).astype(np.int64)
        onward[paths.start[1:] - 1] = _ARRIVE
        turn_from, turn_to, bay = self._served
        turn = find_pairs(turn_from, turn_to + 1, paths.links, onward + 1)
        slots = np.column_stack([paths.links, np.append(bay, -1)[turn]]).astype(np.int32)
        filled = slots >= 0
        return PathSet(paths.pair_start, starts(filled.sum(axis=1))[paths.start], slots[filled])


def _on_bays(changes: TimedChanges, bay_link: Ints, first: int) -> TimedChanges:
    """A bay has its link's capacity, so whatever lowers that lowers what may leave the bay."""
    row, bay = np.nonzero(changes.limiting[:, None] & (changes.link[:, None] == bay_link))
    return TimedChanges(
        np.append(changes.link, first + bay),
        np.append(changes.start, changes.start[row]),
        np.append(changes.end, changes.end[row]),
        np.append(changes.capacity, np.full(len(row), np.nan)),
        np.append(changes.exit_capacity, np.fmin(changes.capacity, changes.exit_capacity)[row]),
        np.pad(changes.extra_cost, ((0, 0), (0, len(row))), constant_values=np.nan),
    )


def _signal_groups(problem: Problem, plans: Signals) -> dict[int, dict[Greens, list[int]]]:
    """For each link with a signal, the turns that can be made from it, under their greens."""
    network = problem.network
    rows: dict[tuple[int, int], list[tuple[float, float, float]]] = defaultdict(list)
    for a, b, *green in zip(*(each.tolist() for each in vars(plans).values()), strict=True):
        rows[a, b].append((green[0], green[1], green[2]))
    is_end: Bools = np.isin(network.zone, problem.pairs.destination)
    found = {}
    for a in np.unique(plans.link).tolist():
        node = network.head[a]
        onward = np.flatnonzero((network.tail == node) & network.through[node])
        if network.turns is not None:
            onward = onward[network.turns.penalty_of(np.full(len(onward), a), onward) < np.inf]
        groups = defaultdict(list)
        for b in onward.tolist() + [_ARRIVE] * bool(is_end[node]):
            own = rows.get((a, b)) or rows.get((a, -1), [])
            groups[tuple(sorted(green for green in own if green[2] < green[0]))].append(b)
        found[a] = dict(groups)
    return found


def _with_bay_links(
    network: Network, bay_link: Ints, turn_from: Ints, turn_to: Ints, bay: Ints
) -> Network:
    """A link with bays ends at a node of its own, and each bay leads into its own turns only."""
    nodes = len(network.node_ids)
    split, fork = np.unique(bay_link, return_inverse=True)
    if len(loops := split[network.tail[split] == network.head[split]]):
        raise InputError(
            f"Link {network.link_name(loops[0])} is a loop, and takes no signal by turn."
        )
    tail = np.append(network.tail, nodes + fork)
    head = np.append(network.head, network.head[bay_link])
    head[split] = nodes + np.arange(len(split))
    zone = np.append(network.zone, np.full(len(split), -1))
    through = np.append(network.through, np.ones(len(split), bool))
    plain = SplitNetwork(
        node_ids=np.append(network.node_ids, network.node_ids[network.head[split]]),
        link_ids=np.append(network.link_ids, unused_ids(network.link_ids, len(bay_link))),
        zone_ids=network.zone_ids,
        tail=tail,
        head=head,
        zone=zone,
        through=through,
        graph=plain_graph(tail, head, zone, len(network.zone_ids), through),
        own_links=network.size,
    )
    penalty: dict[tuple[int, int], float] = {}
    for k, a in enumerate(bay_link):
        for b in [*np.flatnonzero(network.tail == network.head[a]).tolist(), _ARRIVE]:
            penalty[network.size + k, b] = np.inf
    own: dict[tuple[int, int], float] = {}
    if (turns := network.turns) is not None:
        listed = zip(turns.from_link.tolist(), turns.to_link.tolist(), strict=True)
        own = dict(zip(listed, turns.penalty.tolist(), strict=True))
    for a, b, k in zip(turn_from.tolist(), turn_to.tolist(), bay.tolist(), strict=True):
        penalty[k, b] = own.get((a, b), 0.0)
    penalty |= {turn: value for turn, value in own.items() if turn[0] not in split}
    if not penalty:
        return plain
    from_link, to_link = np.array(list(penalty), np.int64).T
    values = np.array(list(penalty.values()))
    expanded = with_turns(plain, from_link, to_link, values)
    assert expanded.turns is not None
    real = to_link != _ARRIVE  # the graph alone keeps trips from ending by the wrong bay
    listed_turns = replace(
        expanded.turns, from_link=from_link[real], to_link=to_link[real], penalty=values[real]
    )
    return replace(expanded, turns=listed_turns)
