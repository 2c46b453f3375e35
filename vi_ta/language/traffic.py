"""The first two stages of a dynamic cost: a traffic model, and what each link costs under it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from ..errors import InputError
from ..loading.dynamics import DYNAMICS
from ..models.dynamic.equilibrium import LinkCostInTime
from .routes import Links


class TrafficRule:
    """How path flows move over the links of a dynamic problem."""

    name: ClassVar[str]  # of the model in `loading.dynamics`, which holds its rule

    def __init__(self, links: Links) -> None:
        if not isinstance(links, Links) or not links.problem.dynamic:
            raise InputError(f"{type(self).__name__} takes the links of a dynamic problem.")
        self.links = links

    @property
    def spillback(self) -> bool:
        """Whether a full link holds up those behind it."""
        return DYNAMICS[self.name].spillback

    @property
    def link_time(self) -> TimedCost:
        """The time that each link takes, by the moment of entry."""
        return TimedCost(self, None)

    def link_cost(self, function: LinkCostInTime | None) -> TimedCost:
        """Another cost than time, such as emissions.

        Parameters
        ----------
        function : callable or None
            Takes the `Cells` and the `Traffic`, and returns a cost for each step and each link or
            origin queue. With None, the cost is `link_time`.
        """
        if function is not None and not callable(function):
            raise InputError("link_cost must be a function of the cells and the traffic.")
        return TimedCost(self, function)


@dataclass(frozen=True, eq=False)
class TimedCost:
    """What a vehicle pays for each link, by the moment at which it enters."""

    traffic: TrafficRule
    function: LinkCostInTime | None  # None for the link's time


class CellTransmission(TrafficRule):
    """Daganzo's cell transmission model, in which a full cell holds up those behind it.

    Its step, cells and node rule are those of the solve's options.

    Parameters
    ----------
    links : Links
        Those that the formulation is given.

    Examples
    --------
    >>> import vi_ta
    >>> from vi_ta.extend import CellTransmission, Links
    >>> CellTransmission(Links(vi_ta.examples.two_route())).spillback
    True
    """

    name = "ctm"


class MerchantNemhauser(TrafficRule):
    """The cell model in which a cell always receives its capacity, so no queue spills back.

    Parameters
    ----------
    links : Links
        Those that the formulation is given.

    Examples
    --------
    >>> import vi_ta
    >>> from vi_ta.extend import Links, MerchantNemhauser
    >>> MerchantNemhauser(Links(vi_ta.examples.two_route())).spillback
    False
    """

    name = "mn"


class LinkTransmission(TrafficRule):
    """Yperman's link transmission model, in which queues keep their order and spill back.

    Parameters
    ----------
    links : Links
        Those that the formulation is given.

    Examples
    --------
    >>> import vi_ta
    >>> from vi_ta.extend import Links, LinkTransmission
    >>> LinkTransmission(Links(vi_ta.examples.two_route())).spillback
    True
    """

    name = "ltm"


class PointQueue(TrafficRule):
    """Vickrey's model, in which a queue stands at a link's exit, in order, and takes no room.

    Parameters
    ----------
    links : Links
        Those that the formulation is given.

    Examples
    --------
    >>> import vi_ta
    >>> from vi_ta.extend import Links, PointQueue
    >>> PointQueue(Links(vi_ta.examples.two_route())).spillback
    False
    """

    name = "point-queue"
