"""`check` passes right flows and fails wrong ones, whatever the features and the units."""

import pytest
from random_checks import faults


# Each formulation, with classes, turns, preloads, bounds and units drawn at random.
@pytest.mark.parametrize("seed", [0, 4, 8, 12, 16, 28, 53])
def test_right_flows_pass_and_wrong_flows_fail(seed):
    assert faults(seed) == []
