"""The optimality conditions of a small program, with the solution's values."""

from __future__ import annotations

import numpy as np
from cvxpy import constraints as kinds

from ..certify.shortest import path_costs
from ..problem.paths import PathFlows
from ..programs.static.solutions import Solution
from .notation import Plain, Row, Section
from .routes import ZERO, path_rows, rounded, with_idle_routes
from .rows import network_writer, own_variables
from .writer import Writer


def condition_sections(solution: Solution, notation: Plain) -> list[Section]:
    writer = network_writer(solution.outer, notation)
    sections = [_paths(solution, notation), _links(solution, notation), *_own(solution, writer)]
    return sections + [_constraint(solution, writer, name) for name in solution.multipliers]


def _paths(solution: Solution, notation: Plain) -> Section:
    routes = solution.outer.routes
    problem = routes.problem
    if routes.paths is not None or problem.confined.all():
        flows = solution.flows.including(routes.polytope.paths)
    else:
        flows = with_idle_routes(problem, solution.flows)
    paths = flows.paths
    cost = path_costs(problem, paths, solution.judgement.cost)
    trip = "trip" if np.all(routes.pce == 1) else "car equivalent"
    heading = (
        "At the solution, no path's cost c is below its OD pair's least cost pi, and a path that "
        f"is used costs just that. pi is the dual of the demand: what one more {trip} would add to "
        "the objective."
    )
    if solution.route_prices is not None:
        for path, alone in enumerate(np.eye(len(paths))):
            columns = routes.polytope.columns(PathFlows(paths, alone))
            cost[path] += columns @ solution.route_prices / routes.pce[paths.pair[path]]
        heading += " Here c includes the slope of the program's terms in that path's own flow."
    return Section(heading, path_rows(problem, flows, cost, solution.least, notation))


def _own(solution: Solution, writer: Writer) -> list[Section]:
    rows = []
    for variable in own_variables(solution.outer):
        values = np.ravel(solution.outer.value(variable, solution.point))
        values = rounded(values, max(np.abs(values).max(), solution.outer.routes.demand.max()))
        named = zip(writer.names(variable), map(writer.notation.number, values), strict=True)
        *first, last = (f"{name} = {value}" for name, value in named)
        rows.append(Row([*(f"{piece}," for piece in first), last]))
    return [Section("The program's other variables take these values.", rows)] if rows else []


def _links(solution: Solution, notation: Plain) -> Section:
    problem = solution.outer.problem
    flow = problem.user_classes.pce @ solution.point.class_flow
    flow = rounded(flow, float(flow.max()))
    prices = solution.link_prices
    shared = np.allclose(prices, prices[0])
    rows = []
    for link, link_id in enumerate(problem.network.link_ids[: prices.shape[1]]):
        time = solution.judgement.by_link.get("travel_time", solution.judgement.time)[link]
        pieces = [f"{notation.symbol('f', [link_id])} = {notation.number(flow[link])}"]
        for class_id, price in zip(
            problem.user_classes.ids, prices[:1] if shared else prices, strict=False
        ):
            more = float(rounded(price[link] - time, float(np.abs(prices).max())))
            symbol = notation.symbol("u", [link_id] if shared else [class_id, link_id])
            added = f" {'-' if more < 0 else '+'} {notation.number(abs(more))}" if more else ""
            pieces.append(f"{symbol} = {notation.number(time)}{added}")
        rows.append(Row([*(f"{piece}," for piece in pieces[:-1]), pieces[-1]]))
    heading = (
        "A path's cost adds up its fixed costs and its links' prices u, the duals of the link "
        "flows. A price is the travel time, plus what the rest of the program adds to it."
    )
    return Section(heading, rows)


def _constraint(solution: Solution, writer: Writer, name: str) -> Section:
    outer = solution.outer
    constraint = outer.statement.subject_to[name]
    if not isinstance(constraint, kinds.Inequality | kinds.Equality):
        return Section(f"The constraint '{name}' is a cone; its duals are in `program.duals`.")
    sides = [outer.value(side, solution.point) for side in constraint.args]
    left, right = (np.broadcast_to(side, constraint.shape).ravel() for side in sides)
    duals = np.ravel(solution.multipliers[name][0])
    largest = float(np.abs(solution.link_prices).max())
    rows = []
    for row, pieces in writer.constraint(constraint):
        size = max(abs(left[row]), abs(right[row]), ZERO * float(outer.routes.demand.max()))
        slack = float(rounded(right[row] - left[row], 100 * size))
        dual = float(rounded(duals[row], largest / 100))
        state = f"slack {slack:.6g}" if slack > 0 else "BROKEN" if slack else "binds"
        rows.append(Row(pieces, f"{state}; dual {dual if slack <= 0 else 0.0:.6g}"))
    heading = (
        f"The dual of each row of '{name}' is what the objective would fall by if that row were "
        "eased by one unit. Only a row that binds can have one."
    )
    return Section(heading, rows)
