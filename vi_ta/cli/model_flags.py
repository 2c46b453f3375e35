"""The flags that adjust a problem once it is read, and those that set its model."""

import inspect
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import vi_ta

from ..errors import InputError
from .arguments import flag, pairs

if TYPE_CHECKING:
    from ..problem import Problem

_MODEL = (
    "travel_time",
    "link_time",
    "node_model",
    "fade",
    "origin_queue",
    "step",
    "interval",
    "horizon",
    "k_shortest",
    "junction_hours",
)


@dataclass(frozen=True)
class ModelFlags:
    duration: Annotated[
        float | None,
        flag("Make a static problem dynamic: its trips are veh/h for this many seconds."),
    ] = None
    demand_scale: Annotated[float | None, flag("Multiply all demand.")] = None
    min_time: Annotated[
        float | None, flag("Dynamic: lengthen quicker links to this many seconds.")
    ] = None
    travel_time: Annotated[str | None, flag("Dynamic: actual or instantaneous.")] = None
    link_time: Annotated[str | None, flag("Dynamic: cumulative or ratio.")] = None
    node_model: Annotated[
        str | None, flag("Dynamic: capacity-proportional, tampere or demand-proportional.")
    ] = None
    fade: Annotated[
        float | None, flag("Dynamic: the share below which a blocked turn's hold fades.")
    ] = None
    origin_queue: Annotated[str | None, flag("Dynamic: per-link or shared.")] = None
    step: Annotated[float | None, flag("Dynamic: seconds in a step of the loading.")] = None
    interval: Annotated[float | None, flag("Dynamic: seconds in a departure interval.")] = None
    horizon: Annotated[float | None, flag("Dynamic: the second at which the loading ends.")] = None
    k_shortest: Annotated[int | None, flag("Dynamic, logit: this many routes a pair.")] = None
    junction_hours: Annotated[
        float | None, flag("static-vi: yielding junctions, for this many hours of demand.")
    ] = None
    option: Annotated[
        list[str] | None,
        flag(
            "Any other option of the formulation or method.", "--option", "-O", metavar="NAME=VALUE"
        ),
    ] = None

    def adjusted(self, problem: "Problem") -> "Problem":
        from ..problem.profile import lengthened

        if self.demand_scale is not None:
            problem = problem.changed(demand_scale=self.demand_scale)
        if self.duration is not None:
            problem = vi_ta.make_dynamic(problem, self.duration)
        return lengthened(problem, self.min_time or 0.0)

    def options(self, *reserved: Callable[..., object]) -> dict[str, Any]:
        """The options of the formulation and method. Arguments of `reserved` have flags instead."""
        given = {name: getattr(self, name) for name in _MODEL if getattr(self, name) is not None}
        for name, text in pairs(self.option, "--option").items():
            name = name.replace("-", "_")
            if any(name in inspect.signature(function).parameters for function in reserved):
                raise InputError(f"{name} is not set by --option; see --help for its flag.")
            try:
                given[name] = json.loads(text)
            except ValueError:
                given[name] = (
                    float(text) if text.lstrip("-").replace(".", "", 1).isdigit() else text
                )
        return given
