"""Static flows as tables under the user's own ids."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._util.arrays import Floats, Ids, for_kernels, totals
from ...certify.wardrop import Judgement, Observed
from ...problem import Problem
from ...problem.paths import PathFlows
from ...problem.streamed import Part, SolvedFlows, StreamedTable
from ...routing.sums import path_costs
from ..model import Tables


def static_tables(problem: Problem, seen: Observed, judgement: Judgement) -> Tables:
    """The tables `links` and `od`, and `paths` if the flows are on paths.

    `cost` is what travel costs. Where users equalise something else, such as marginal cost, that
    stands beside it as `equalised_cost`.
    """
    network = problem.network
    classes = problem.user_classes
    pairs = len(problem.pairs)
    cost = judgement.time + classes.fixed_cost
    differs = not np.array_equal(cost, judgement.cost)

    def links() -> pd.DataFrame:
        columns: dict[str, Ids] = network.labels() | {
            "flow": classes.pce @ seen.x,
            "cost": judgement.time if classes.named else cost[0],
            "travel_time": judgement.time,
        }
        if classes.named:
            columns |= {f"flow_{name}": seen.x[k] for k, name in enumerate(classes.ids)}
            columns |= {f"cost_{name}": cost[k] for k, name in enumerate(classes.ids)}
        return pd.DataFrame(columns | judgement.by_link)

    def demand_columns(own: slice) -> dict[str, Ids]:
        by_pair = {"volume": judgement.demand} | judgement.by_pair
        return problem.pair_labels(own) | {name: values[own] for name, values in by_pair.items()}

    def least_costs() -> Iterator[Part]:
        yield Part(pd.DataFrame(demand_columns(slice(None)) | {"cost": judgement.least}))

    if seen.flows is None:
        return {"links": links, "od": StreamedTable(least_costs, pairs)}
    flows = seen.flows

    def along(first: int, block: PathFlows, link_cost: Floats) -> Floats:
        pair_class = problem.pairs.user_class[first:]
        return path_costs(block.paths, pair_class, for_kernels(link_cost))

    def paths() -> Iterator[Part]:
        for first, block in flows.in_blocks():
            shown = block if problem.given_paths is not None else block.used()
            columns = problem.pair_labels(first + shown.paths.pair)
            columns |= {"flow": shown.h, "cost": along(first, shown, cost)}
            if differs:
                columns["equalised_cost"] = along(first, shown, judgement.cost)
            yield Part(pd.DataFrame(columns), problem.restore(shown.paths))

    def mean(first: int, block: PathFlows, own: slice, link_cost: Floats) -> Floats:
        volume = judgement.demand[own]
        spent = totals(block.paths.pair, block.h * along(first, block, link_cost), len(volume))
        return np.divide(spent, volume, out=judgement.least[own].copy(), where=volume > 0)

    def od() -> Iterator[Part]:
        for first, block in flows.in_blocks():
            own = slice(first, first + len(block.paths.pair_start) - 1)
            equalised = mean(first, block, own, judgement.cost)
            costs = {
                "cost": mean(first, block, own, cost) if differs else equalised,
                "least_cost": judgement.least[own],
                "excess_cost": equalised - judgement.least[own],
            }
            yield Part(pd.DataFrame(demand_columns(own) | costs))

    solved = SolvedFlows(problem, flows, judgement.demand)
    return {
        "links": links,
        "od": StreamedTable(od, pairs),
        "paths": StreamedTable(paths, pairs, problem.source.network.link_ids, solved),
    }
