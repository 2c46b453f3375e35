"""Dynamic variational inequalities that a user has changed, against closed forms."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import vi_ta
from vi_ta.examples import bottleneck, two_route
from vi_ta.extend import (
    DEPARTURE_METHODS,
    DYNAMIC_METHODS,
    CellTransmission,
    DepartureModel,
    DynamicModel,
    Formulation,
    Statement,
    formulation,
    frozen,
)

STEPS = {"step": 10, "interval": 30}
HOURS = 30 / 3600


def on_short_route(result):
    assert result.converged
    short = result.paths[result.paths["link_sequence"] == "1;2;3;5"]
    return short["flow"].sum() * HOURS


def with_toll(toll):
    """The short route passes 250 vehicles in 900 s, and holds a queue worth 60 s less its toll."""
    return 250 + (60 - toll) * 1000 / 3600


def program_and_departures(name="ctm-vi", **options):
    program = vi_ta.build(two_route(), name, **STEPS, **options)
    return program, program.variables["link_departures"]


@pytest.mark.parametrize("method", ["queue", "epm"])
def test_permits_are_worth_the_queue_that_they_remove(method):
    program, x = program_and_departures()
    program.add(HOURS * cp.sum(x[2]) <= with_toll(24), "permits")
    result = program.solve(method=method, gap=1e-5)
    assert on_short_route(result) == approx(260, abs=1e-3)
    assert program.duals["permits"]["dual"].tolist() == approx([24], abs=0.1)
    assert result.certificate.network_gap == result.certificate.relative_gap
    assert HOURS * x.value[2].sum() == approx(260, abs=1e-3)
    assert vi_ta.check(program, result, gap=1e-5).passed
    assert not vi_ta.check(two_route(), result, gap=1e-3, **STEPS).passed
    assert not vi_ta.check(program, vi_ta.solve(two_route(), **STEPS)).feasible


def test_a_cap_in_each_interval():
    """Below its capacity the short route has no queue, so a place on it is worth the full 60 s."""
    program, x = program_and_departures("mn-vi")
    program.add(x[2] <= 900, "cap")
    assert on_short_route(program.solve(gap=1e-6)) == approx(225, abs=1e-3)
    assert program.duals["cap"]["dual"].tolist() == approx([60 * HOURS] * 30, rel=1e-3)


def test_a_toll_that_is_a_parameter():
    program, x = program_and_departures()
    toll = cp.Parameter(nonneg=True)
    program.add_cost(toll * HOURS * cp.sum(x[2]), "toll")
    for toll.value in (30, 15):
        assert on_short_route(program.solve(gap=1e-6)) == approx(with_toll(toll.value), abs=0.05)


def test_a_frozen_term_is_added_to_the_costs():
    """Each vehicle pays for the short route's total, at a rate that makes it 30 s."""
    program, x = program_and_departures()
    total = HOURS * cp.sum(x[2])
    program.add_cost(frozen(lambda n: 30 * n / with_toll(30), total) * total, "crowding")
    assert on_short_route(program.solve(gap=1e-5)) == approx(with_toll(30), abs=0.05)


def test_a_gap_over_a_path_set_says_so():
    program, x = program_and_departures(k_shortest=1)
    program.add(x[2] <= 2000)
    certificate = program.solve().certificate
    assert certificate.relative_gap == approx(0, abs=1e-9)
    assert certificate.network_gap is None or certificate.network_gap > 0.1


def test_constraints_that_nothing_meets():
    program, x = program_and_departures()
    program.add(x[2] + x[3] <= 1000, "too few")
    with pytest.raises(vi_ta.InfeasibleError, match="too few"):
        program.solve()


def test_what_cannot_be_honoured_is_named():
    program, x = program_and_departures()
    program.add(x[2] <= 900, "cap")
    for method in ("msa", "marching"):
        with pytest.raises(vi_ta.InputError, match=f"{method}.*cap"):
            program.solve(method=method)
    with pytest.raises(vi_ta.InputError, match="simplex"):
        program.solve(method="epm", projection="simplex")
    with pytest.raises(vi_ta.InputError, match="round"):
        program.add(cp.sum_squares(x[2]) <= 1e6, "round")
        program.solve()


def test_a_formulation_of_ones_own_with_a_term_by_route():
    @formulation("shy", dynamic=True)
    def shy(links, routes):
        time = routes.along(CellTransmission(links).link_time)
        h = cp.Variable(routes.shape, nonneg=True)
        short = (routes.on_link @ h)[2]
        return Statement(
            minimise=routes.hours * (cp.vdot(frozen(time, h), h) + 30 * cp.sum(short)),
            subject_to={"demand": routes.of_pair @ h == routes.demand},
        )

    assert on_short_route(vi_ta.solve(two_route(), shy, **STEPS)) == approx(with_toll(30), abs=0.05)
    assert "Find h* in H" in str(vi_ta.build(two_route(), shy, **STEPS))


def by_hand(model, methods):
    return Formulation(name="mine", statement="F.", stated_in="VI", dynamic=model, methods=methods)


class Dearer(DynamicModel):
    def path_costs(self, flows):
        on_link = flows.paths.incidence(5).toarray()
        return super().path_costs(flows) + 30 * on_link[:, [2]]


def test_an_override_of_path_costs_is_solved_and_certified():
    def model(problem, *, step=None, interval=None):
        return Dearer(True, problem, step=step, interval=interval)

    mine = by_hand(model, DYNAMIC_METHODS)
    result = vi_ta.solve(two_route(), mine, gap=1e-5, **STEPS)
    assert on_short_route(result) == approx(with_toll(30), abs=0.05)
    plain = vi_ta.solve(two_route(), **STEPS)
    assert not vi_ta.check(two_route(), plain, mine, gap=1e-3, **STEPS).passed


class Stricter(DepartureModel):
    def costs(self, *arguments):
        costs = super().costs(*arguments)
        return costs + 5000 * (np.arange(costs.shape[-1]) % 2)


def test_an_override_of_departure_costs_is_certified():
    def model(problem, *, interval=None):
        return Stricter(problem, interval=interval)

    mine = by_hand(model, DEPARTURE_METHODS)
    plain = vi_ta.solve(bottleneck(), "departure-time", interval=60)
    assert vi_ta.check(bottleneck(), plain, mine, interval=60).relative_gap > 1


def test_a_quadratic_schedule_cost():
    """The first and the last vehicle meet no queue, are an hour apart, and pay the same."""

    def cost(late):
        return np.where(late < 0, 0.8, 1.2) * late**2 / 3600

    first = 3600 / (1 + np.sqrt(0.8 / 1.2))
    result = vi_ta.solve(bottleneck(), "departure-time", schedule_cost=cost, gap=1e-4)
    assert result.converged
    assert result.od["cost"][0] == approx(300 + cost(-first), rel=5e-3)


def test_vickreys_toll_replaces_the_queue():
    """With nine tenths of the queue's cost charged as a toll, a tenth of the delay is left."""
    program = vi_ta.build(bottleneck(), "departure-time", interval=60)
    x = program.variables["link_departures"]
    late = 60 * np.arange(1, x.shape[1] + 1) + 300 - 5400
    toll = 0.9 * np.maximum(0, 1440 - np.maximum(-0.5 * late, 2 * late))
    program.add_cost(toll @ x[1] / 60, "toll")
    result = program.solve(gap=1e-3)
    assert result.converged
    assert result.od["cost"][0] == approx(1740, rel=0.02)
    paths = result.paths
    delay = np.average(paths["travel_time"], weights=paths["flow"]) - 300
    assert delay < 0.25 * 720  # the mean without a toll is half of 1440 s


def test_robustness_takes_departure_times():
    result = vi_ta.solve(bottleneck(), "departure-time", interval=60)
    table = vi_ta.robustness(bottleneck(), result)
    # A point queue does not depend on the step. Its mean wait is half of 1440 s, after 300 s.
    assert table.loc["half step", "total_time"] == approx(1800 * 1020 / 3600, rel=0.03)
    assert table.loc["half step", "relative_gap"] < 1e-4
