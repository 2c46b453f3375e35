"""What it costs to arrive early or late."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..._util.arrays import Floats
from ..._util.options import number
from ...errors import InputError

_SAMPLES = np.array([[-1800.0, -60.0, 0.0], [1.0, 60.0, 1800.0]])  # seconds late
_DIFFERENCE = 1e-3  # seconds, over which a slope is read: far below any step of a loading


class ScheduleCost:
    """A cost in seconds of travel, as a function of the seconds late. The early are negative."""

    def __init__(self, function: Callable[[Floats], ArrayLike]) -> None:
        one_by_one = np.vectorize(function, otypes=[float])
        try:
            whole = np.asarray(function(_SAMPLES.copy()), float)
        except (TypeError, ValueError):  # as from `if late > 0` or `max(late, 0)`
            whole = np.zeros(0)
        self._function = function if whole.shape == _SAMPLES.shape else one_by_one
        if not np.allclose(
            self(_SAMPLES), [[self(late[None])[0] for late in row] for row in _SAMPLES]
        ):
            raise InputError("schedule_cost must give each arrival's cost from its own lateness.")

    @staticmethod
    def of(function: Callable[[Floats], ArrayLike]) -> ScheduleCost:
        if not callable(function):
            raise InputError("schedule_cost must be a function from seconds late to seconds.")
        return function if isinstance(function, ScheduleCost) else ScheduleCost(function)

    def __call__(self, lateness: Floats) -> Floats:
        cost = np.asarray(self._function(np.array(lateness, float)), float)
        if (wrong := ~(np.isfinite(cost) & (cost >= 0)) & np.isfinite(lateness)).any():
            raise InputError(
                f"schedule_cost must be finite and not negative, and is {cost[wrong][0]:g} for an "
                f"arrival {lateness[wrong][0]:g} s late."
            )
        return cost

    def slope(self, lateness: Floats) -> Floats:
        """The cost of arriving one second later."""
        return (self(lateness + _DIFFERENCE) - self(lateness)) / _DIFFERENCE


class LinearScheduleCost(ScheduleCost):
    """Vickrey's: so much for each second early, and so much for each second late."""

    def __init__(self, early: float, late: float) -> None:
        for name, value in (("early", early), ("late", late)):
            if value is None:
                raise InputError(f"{name} must be a number, zero or more, not None.")
            number(name, value, zero=True)
        if early >= 1:
            raise InputError(
                f"early must be below 1, not {early!r}. Otherwise a second in a queue costs no more "
                "than a second early, and travellers would drive in circles rather than arrive."
            )
        self.early = float(early)
        self.late = float(late)

    def __call__(self, lateness: Floats) -> Floats:
        return np.maximum(-self.early * lateness, self.late * lateness)

    def slope(self, lateness: Floats) -> Floats:
        return np.where(lateness > 0, self.late, -self.early)


def schedule_cost_of(
    function: Callable[[Floats], ArrayLike] | None = None, early: float = 0.5, late: float = 2.0
) -> ScheduleCost:
    """The user's `function`, or else the linear cost of these rates."""
    if function is None:
        return LinearScheduleCost(early, late)
    if (early, late) != (0.5, 2.0):
        raise InputError("Give either schedule_cost, or early and late.")
    return ScheduleCost.of(function)
