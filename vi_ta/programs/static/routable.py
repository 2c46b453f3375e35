"""Whether link flows are those of some route flows of a program's form.

Balance at the nodes also lets flow go round any cycle. That only costs more in an equilibrium, but
a program may reward it, so flows from outside must be tested against the form itself. A strict
check does not do that: it seeks routes within the flows, and leaves any cycles over.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..._util.arrays import Floats
from ...errors import some
from .outer import OuterProgram

_MAX_COLUMNS = 20_000  # origins times links: the linear program then takes a second or so
_NOISE = 1e-6  # of the largest flow: ten times the tolerance of the linear solver


def unroutable(outer: OuterProgram, class_flow: Floats, slack: Floats | float) -> list[str]:
    """The violation, if no route flows come within `slack` of these. Large forms are not tested."""
    routes = outer.routes
    problem = outer.problem
    if routes.searchable and (len(problem.pairs.group_start) - 1) * routes.links > _MAX_COLUMNS:
        return []
    polytope = routes.polytope
    unit = float(max(class_flow.max(), routes.demand.max()))
    # Link flows do not say who turns where, so turn links are left free.
    stated = np.flatnonzero(np.arange(class_flow.size) % problem.network.size < routes.links)
    flow = class_flow.ravel()[stated] / unit
    room = np.broadcast_to(slack / routes.problem.user_classes.pce[:, None], class_flow.shape)
    room = room.ravel()[stated] / unit
    on_links = polytope.to_links[stated]
    miss = sparse.eye_array(len(stated))
    equal = polytope.imbalance
    wanted = np.zeros(equal.shape[0])
    if outer.fixed_demand:
        equal = sparse.vstack([equal, polytope.of_pair])
        wanted = np.concatenate([wanted, routes.demand / unit])
    found = linprog(
        np.concatenate([np.zeros(polytope.size), np.ones(len(stated))]),
        A_ub=sparse.block_array([[on_links, -miss], [-on_links, -miss]]),
        b_ub=np.concatenate([flow + room, room - flow]),
        A_eq=sparse.hstack([equal, sparse.csr_array((len(wanted), len(stated)))]),
        b_eq=wanted,
    )
    if found.x is None:
        return [f"no routes were found that give these link flows ({found.message})"]
    links = np.unique(stated[found.x[polytope.size :] > _NOISE] % problem.network.size)
    if not links.size:
        return []
    listed = some(map(problem.network.link_name, links), len(links))
    return [
        f"no flows on this program's routes give these link flows: the nearest differ by "
        f"{found.fun * unit:.6g} vehicles in all, on links {listed}"
    ]
