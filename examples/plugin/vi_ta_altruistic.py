"""Equilibrium of users who count a share of the delay that they cause, under BPR costs.

    minimise    sum_a integral_0^{f_a} (t_a(s) + share s t'_a(s)) ds
    subject to  the constraints of `beckmann`

A share of 0 gives the user equilibrium, and 1 the system optimum.
"""

from vi_ta import Problem
from vi_ta.extend import STATIC_METHODS, Flows, Formulation, Integral, PathFlows, StaticModel


def model(problem: Problem, *, share: float = 0.5) -> StaticModel:
    links = problem.links
    felt = problem.replace(links=links.assign(b=links["b"] * (1 + share * links["power"])))
    return StaticModel(problem, felt.link_cost)


def program(model: StaticModel, near: PathFlows) -> object:
    flows = Flows(model, near)
    return flows.minimise(Integral(model.cost, flows.link_flow), flows.fixed_cost)


FORMULATION = Formulation(
    name="altruistic",
    statement=__doc__,
    stated_in="cvxpy",
    static=model,
    program=program,
    methods=STATIC_METHODS,
)
