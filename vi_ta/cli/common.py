"""What the commands share: the flags that read a problem and set its model, and how they end."""

import functools
import inspect
import json
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import vi_ta

from ..errors import InputError, InputWarning, NotConvergedWarning, SolverError

if TYPE_CHECKING:
    from ..problem import Problem


def flag(help: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False)


Source = Annotated[
    str, typer.Argument(metavar="PROBLEM", help="A folder, a network file, or example:NAME.")
]
FormulationName = Annotated[
    str | None,
    flag("See `vi-ta list`. Default: beckmann, or ctm-vi if dynamic.", "--formulation", "-f"),
]
Overwrite = Annotated[bool, flag("Replace results that are there.", "--overwrite")]
_READING = (
    "paths",
    "classes",
    "cost",
    "toll_factor",
    "distance_factor",
    "drop_unreachable",
    "length_unit",
    "speed_unit",
    "time_unit",
    "matrix",
    "mapping",
    "encoding",
    "decimal",
)
_MODEL = (
    "travel_time",
    "link_time",
    "node_model",
    "step",
    "interval",
    "horizon",
    "k_shortest",
    "junction_hours",
)


@dataclass(frozen=True)
class Flags:
    demand: Annotated[
        list[str] | None,
        flag("TNTP trips, CSV or OMX; or CLASS=FILE for each class.", metavar="FILE"),
    ] = None
    paths: Annotated[Path | None, flag("A CSV file of the routes that demand keeps to.")] = None
    classes: Annotated[Path | None, flag("A CSV file of user classes.")] = None
    cost: Annotated[str | None, flag("bpr, linear or conical.")] = None
    toll_factor: Annotated[float | None, flag("The time that a unit of toll is worth.")] = None
    distance_factor: Annotated[float | None, flag("The time that a unit of length is worth.")] = (
        None
    )
    drop_unreachable: Annotated[
        bool, flag("Leave out demand that has no route.", "--drop-unreachable")
    ] = False
    length_unit: Annotated[str | None, flag("Overrides config.csv: m, km, ft, yd or mi.")] = None
    speed_unit: Annotated[str | None, flag("Overrides config.csv: kph, mph, m/s or ft/s.")] = None
    time_unit: Annotated[str | None, flag("Of free-flow times: s, min or h.")] = None
    column: Annotated[
        list[str] | None, flag("Read a file's column under our name.", metavar="THEIRS=OURS")
    ] = None
    matrix: Annotated[str | None, flag("Which matrix of an OMX file.")] = None
    mapping: Annotated[str | None, flag("Which zone mapping of an OMX file.")] = None
    encoding: Annotated[str | None, flag("Of files that are not UTF-8.")] = None
    decimal: Annotated[str | None, flag("The decimal mark, . or ,")] = None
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
        str | None, flag("Dynamic: capacity-proportional or demand-proportional.")
    ] = None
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

    def problem(self, source: str) -> "Problem":
        from ..problem.profile import lengthened

        files = self.demand or []
        plain = len(files) == 1 and (Path(files[0]).exists() or "=" not in files[0])
        problem = vi_ta.read(
            source,
            demand=files[0] if plain else pairs(files, "--demand") or None,
            columns=pairs(self.column, "--column"),
            **{name: getattr(self, name) for name in _READING},
        )
        if self.demand_scale is not None:
            problem = problem.replace(
                demand=problem.demand.assign(volume=problem.demand["volume"] * self.demand_scale)
            )
        if self.duration is not None:
            problem = vi_ta.make_dynamic(problem, self.duration)
        return lengthened(problem, self.min_time or 0.0)

    def options(self, *reserved: Callable[..., Any]) -> dict[str, Any]:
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


def pairs(items: list[str] | None, flag_name: str) -> dict[str, str]:
    if bad := [item for item in items or [] if "=" not in item]:
        raise InputError(f"{flag_name} takes NAME=VALUE, not {bad[0]!r}.")
    return {name: value for name, _, value in (item.partition("=") for item in items or [])}


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every field of `Flags` as a flag of its own, gathered in its argument `flags`."""
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "flags"]
    shared = [p.replace(kind=p.KEYWORD_ONLY) for p in inspect.signature(Flags).parameters.values()]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        with reporting():
            command(flags=Flags(**{p.name: arguments.pop(p.name) for p in shared}), **arguments)

    run.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in (*own, *shared)}
    return run


@contextmanager
def reporting() -> Iterator[None]:
    """Show notes and errors as plain lines on standard error."""
    seen: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            print(
                f"{'note' if issubclass(category, InputWarning) else 'warning'}: {message}",
                file=sys.stderr,
            )

    with warnings.catch_warnings():
        for category in (InputWarning, NotConvergedWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            yield
        except (InputError, SolverError) as error:
            print(f"error: {error}", file=sys.stderr)
            raise typer.Exit(2) from None
