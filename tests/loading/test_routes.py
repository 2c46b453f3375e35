"""The searches in time, against all routes."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from loadings import random_flows
from networks import random_network
from pytest import approx
from turning import turn_table, with_random_turns

import vi_ta
from vi_ta import examples
from vi_ta.models.dynamic.equilibrium import DynamicModel
from vi_ta.routing.enumeration import all_routes

seeds = st.integers(0, 10_000)


@given(seeds, st.sampled_from(["actual", "instantaneous"]))
def test_the_search_in_time_agrees_with_enumeration(seed, travel_time):
    model, flows = random_flows(seed, False, travel_time=travel_time)
    traffic, every = model.traffic(flows), all_routes(model.problem)
    found, _ = model.routes.quicker(traffic, np.full(model.demand.shape, 1e9))
    assert found == approx(
        every.least_by_pair(model._fresh_sums(every, traffic, model.fares(traffic))[0][..., 0])
    )


@given(seeds)
def test_both_searches_obey_turn_bans(seed):
    problem = with_random_turns(seed, random_network(seed, 150.0, dynamic=True))
    model = DynamicModel(False, problem, interval=60)
    traffic = model.traffic(model.start())
    unknown = np.full(model.demand.shape, 1e9)
    least, found = model.routes.quicker(traffic, unknown)
    assert model.least_times(traffic, unknown) == approx(least)
    follows = np.delete(np.arange(len(found.links)), found.start[1:] - 1)
    assert np.isfinite(
        problem.network.turns.penalty_of(found.links[follows], found.links[follows + 1])
    ).all()


def test_a_banned_turn_is_neither_taken_nor_passed():
    problem = examples.two_route()
    free = vi_ta.solve(problem)
    banned = problem.replace(turns=turn_table((1, 2, np.inf)))
    assert set(vi_ta.solve(banned).paths["link_sequence"]) == {"1;4;5"}
    assert "banned" in vi_ta.check(banned, free.paths).violations[0]
