"""The formulation `nash-flow`."""

from __future__ import annotations

import cvxpy as cp

from vi_ta.extend import Links, Phase, Statement, formulation


@formulation("nash-flow", dynamic="phases")
def nash_flow(links: Links, phase: Phase) -> Statement:
    """Exact dynamic equilibrium of point queues from one origin: a Nash flow over time.

        find        x >= 0 and s, in each phase
        subject to  x serves the departure rates               on links of quickest routes
                    s_origin = 1
                    s_w = min of r_a over the links into w     for each other node w
                    s_w = r_a                                  where x_a > 0
                    r_a = max(s_v, x_a / capacity_a)           or x_a / capacity_a, if a has a queue

    s_w is how much later node w is reached by a vehicle that departs one second later, and x_a is
    the rate of departures that will use link a, from v to w. A phase ends when a queue empties, a
    slower route draws level, or the demand changes. One binary a link settles the max, and another
    the min, so each phase is a mixed-integer program.
    """
    x = cp.Variable(len(phase.tail), nonneg=True, name="flow")
    s = cp.Variable(len(phase.demand), nonneg=True, name="slope")
    full = cp.Variable(x.shape, boolean=True, name="full")
    quickest = cp.Variable(x.shape, boolean=True, name="quickest")

    by_capacity = cp.multiply(phase.load, x)
    by_tail = cp.multiply(~phase.queued, s[phase.tail])
    steepest = max(1.0, phase.load.max())  # no slope is more than with all on the narrowest link
    return Statement(
        minimise=cp.Constant(0),
        subject_to={
            "demand": (phase.into - phase.out_of) @ x == phase.demand,
            "origin": s[0] == 1,
            "capacity": s[phase.head] >= by_capacity,
            "order": s[phase.head] >= by_tail - steepest * (1 - quickest),
            "if_full": s[phase.head] <= by_capacity + steepest * (1 - full),
            "if_not_full": s[phase.head] <= by_tail + steepest * full,
            "reached": (phase.into @ quickest)[1:] >= 1,
            "wardrop": x <= quickest,
        },
    )


FORMULATION = nash_flow
