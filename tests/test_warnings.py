"""A warning points at the user's line, and never into the package."""

import pytest

import vi_ta
from vi_ta._util.warn import warn


@pytest.mark.parametrize("package", ["vi_ta.deep", "vi_ta_formulations.deep"])
def test_every_call_within_the_package_is_passed_over(package):
    ours = {"__name__": package, "warn": warn}
    exec("def nested(depth): return nested(depth - 1) if depth else warn('a doubt')", ours)
    with pytest.warns(vi_ta.InputWarning, match="a doubt") as caught:
        ours["nested"](3)
    assert caught[0].filename == __file__
