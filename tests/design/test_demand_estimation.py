"""Demand from counts."""

import numpy as np
import pytest
from designs import FEATURES, network
from pytest import approx

import vi_ta


def test_one_road_in_closed_form():
    links = {"from_node_id": [1], "to_node_id": 2, "free_flow_time": 1, "capacity": 100}
    problem = vi_ta.Problem(links, {(1, 2): 100})
    with pytest.warns(vi_ta.InputWarning, match="do not determine demand"):
        result = vi_ta.solve(problem, "demand-estimation", counts={1: 150}, prior_weight=1)
    # (q - 150)^2 / 150 + (q - 100)^2 / 100 is least at the harmonic mean.
    assert result.od[["prior", "volume"]].iloc[0].tolist() == approx([100, 120])
    details = result.certificate.details
    assert (details["count_rmse_before"], details["count_rmse"]) == approx((50, 30))


@pytest.mark.parametrize("feature", FEATURES[1:])
def test_the_estimate_fits_the_counts_when_it_is_assigned_afresh(feature):
    truth = network(2, feature)
    counts = vi_ta.solve(truth, method="gp").links["flow"].to_numpy()
    demand = truth.demand
    prior = truth.replace(
        demand=demand.assign(volume=demand["volume"] * np.resize([1.3, 0.7, 1.2], len(demand)))
    )
    result = vi_ta.solve(prior, "demand-estimation", counts=counts, counts_in="pce")
    columns = [name for name in demand if name in result.od]
    again = vi_ta.solve(prior.replace(demand=result.od[columns]), method="gp").links["flow"]
    rmse = ((again - counts) ** 2).mean() ** 0.5
    details = result.certificate.details
    assert (
        details["count_rmse"] == approx(rmse, abs=1e-5) and rmse < details["count_rmse_before"] / 10
    )


def test_counts_of_vehicles_are_refused_where_classes_differ_in_size():
    with pytest.raises(vi_ta.InputError, match="counts_in='pce'"):
        vi_ta.solve(network(2, "classes"), "demand-estimation", counts={1: 3})
