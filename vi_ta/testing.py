"""For users' own test suites."""

from typing import Any

from .crosscheck.checking import check
from .problem import Problem
from .results.check import Check

__all__ = ["assert_equilibrium"]


def assert_equilibrium(problem: Problem, flows: Any, gap: float = 1e-6, **options: Any) -> Check:
    """Raise an AssertionError that says why, unless the flows are feasible and within the gap.

    Parameters
    ----------
    problem, flows, **options
        As in `vi_ta.check`.
    gap : float
        The relative gap that the flows must meet.

    Returns
    -------
    Check
        What `vi_ta.check` found, for further assertions.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.testing.assert_equilibrium(vi_ta.examples.braess(), [4, 2, 2, 2, 4]).passed
    True
    """
    __tracebackhide__ = True
    found = check(problem, flows, gap=gap, **options)
    if not found.passed:
        worst = found.worst_pairs(5)
        raise AssertionError(
            f"{found!r}"
            + ("" if worst.empty else f"\nWorst OD pairs:\n{worst.to_string(index=False)}")
        )
    return found
