"""The reverse sweep gives the derivative of the loader's total time."""

import numpy as np
import pytest
from networks import corridor, random_network
from pytest import approx

from vi_ta.extend import OptimumModel
from vi_ta.loading.adjoint import Adjoint
from vi_ta.problem.paths import PathFlows
from vi_ta.routing.enumeration import k_shortest_routes


def marginal_costs(model, flows):
    adjoint = Adjoint(model.cells, flows.paths, model.node_model == "demand-proportional")
    return adjoint.marginal_costs(flows.h, model.load(flows)[1])


@pytest.mark.parametrize("node_model", ["capacity-proportional", "demand-proportional"])
@pytest.mark.parametrize("spillback", [False, True])
@pytest.mark.parametrize("seed", [3, 4, 8])
def test_it_matches_finite_differences_of_the_loader(seed, spillback, node_model):
    problem = random_network(seed, 130, dynamic=True)
    model = OptimumModel(spillback, problem, interval=60, node_model=node_model)
    paths = k_shortest_routes(problem, model.cells.free_time[None], 3)
    # The power makes some shares small enough for their turns to fade.
    shares = 1e-3 + np.random.default_rng(seed).random((len(paths), 5)) ** 3
    flows = model.fitted(PathFlows(paths, shares))
    found = marginal_costs(model, flows)
    differences = np.zeros_like(found)
    for index in np.ndindex(found.shape):
        nudge = np.zeros_like(found)
        nudge[index] = 1e-4
        more, less = (model.load(PathFlows(paths, flows.h + s * nudge))[0] for s in (1, -1))
        differences[index] = (more - less) / (2e-4 * model.departures.hours)
    assert np.ptp(differences, axis=1).max() > 50  # there are queues
    assert found == approx(differences, rel=1e-4, abs=1e-2)


def test_a_vehicle_in_a_queue_costs_the_time_until_the_queue_has_gone():
    # 50.5 vehicles come in 250 s to a road that passes one in each 10 s, so the last leaves the
    # origin in the step that starts at 500 s. Departures in the first interval average 20 s.
    problem = corridor([20], 360, 50.5, 250)
    model = OptimumModel(False, problem, step=10, interval=50)
    assert marginal_costs(model, model.start())[0] == approx(520 - np.arange(20, 250, 50))
