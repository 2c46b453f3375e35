"""A formulation applied to one problem: its model, and the methods that can solve it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._util import options as opts
from .._util.clock import Clock
from ..errors import InputError, unknown
from ..methods.direct import rough_flows
from ..methods.method import Method, Task
from ..models.model import Model, Report
from ..problem.paths import PathFlows
from ..programs.explicit import ExplicitProgram

if TYPE_CHECKING:
    from .registry import Formulation

# Options that shape an explicit program, so that `auto` hands the program to a solver.
PROGRAM_OPTIONS = {"form", "backend"}


@dataclass(frozen=True)
class Offer:
    """Some methods, and the model that they work on. The first method is the default."""

    model: Callable[[], Model]
    methods: tuple[Method, ...]
    takes_any_method: bool = True  # whether a `Method` of the user's can work on this model


class Instance:
    """One model serves every method, and the explicit program is built if a method asks for it."""

    plain = True  # whether figures that compare the answer with an equilibrium make sense

    def __init__(self, formulation: Formulation, model: Model, options: Mapping[str, Any]) -> None:
        self.formulation = formulation
        self.base = model
        self.options = dict(options)
        self.program: ExplicitProgram | None = None
        self.answer: PathFlows | None = None  # of the last solve, if it can start the next

    @property
    def prefers_direct(self) -> bool:
        """Whether the explicit program, once built, is what `auto` should solve."""
        return True

    def as_it_stands(self) -> Instance:
        """The instance with the changes that the user has made to its program."""
        return self

    def rough_flows(self, start: PathFlows, warm: bool) -> PathFlows:
        return rough_flows(Task(self.base, start, warm, 0.0, Clock()))

    def offers(self) -> list[Offer]:
        """The ways to solve this instance, the best first."""
        model = self.base if self.program is None else self.program.certifier(self.base)
        return [Offer(lambda: model, self._preferred_first(self.formulation.methods, model))]

    def _preferred_first(self, methods: tuple[Method, ...], model: Model) -> tuple[Method, ...]:
        if self.formulation.auto is None:
            return methods
        preferred = self.formulation.auto(model).name
        return tuple(sorted(methods, key=lambda method: method.name != preferred))

    def judge(self) -> Model:
        """The model whose certificate is the instance's."""
        return self.offers()[0].model()

    def explicit(self, start: PathFlows) -> ExplicitProgram:
        """The explicit program, scaled for flows like those given."""
        make = self.formulation.program
        if make is None:
            raise InputError(f"{self.formulation.name!r} has no explicit program.")
        self.program = self.program or make(self.base, start, **opts.taken_by(make, self.options))
        return self.program

    def select(self, method: str | Method, given: set[str]) -> tuple[Model, Method]:
        """The method, and the model for it. `auto` takes the first that has the options `given`."""
        offers = self.offers()
        if isinstance(method, Method) and method not in self.formulation.methods:
            for offer in offers:
                if offer.takes_any_method and isinstance(model := offer.model(), method.needs):
                    return model, method
            raise self._refusal(method.name, offers, own=True)
        name = method if isinstance(method, str) else method.name
        for offer in offers:
            for candidate in offer.methods:
                fits = candidate.name == name or (
                    name == "auto" and given <= self._taken(candidate)
                )
                if fits and isinstance(model := offer.model(), candidate.needs):
                    return model, candidate
        if name == "auto":
            options = ", ".join(sorted(given))
            raise InputError(f"No one method of {self.formulation.name!r} takes {options}.")
        raise self._refusal(name, offers)

    def _taken(self, method: Method) -> set[str]:
        """The options that a method takes, with those of the program if it is given the program."""
        own = set(opts.defaults(method.run))
        whole = set(opts.defaults(self.formulation.program)) | PROGRAM_OPTIONS
        return own | whole if method.name == "direct" else own

    def _refusal(self, name: str, offers: list[Offer], own: bool = False) -> InputError:
        listed = [method.name for method in self.formulation.methods]
        if name not in listed and not own:
            return unknown(
                f"or unfit method for {self.formulation.name!r}:", name, [*listed, "auto"]
            )
        return InputError(f"The method {name!r} does not fit these options; {fitting(offers)} do.")

    def finish(
        self, model: Model, flows: PathFlows, report: Report, method: Method
    ) -> tuple[Report, dict[str, pd.DataFrame]]:
        """The report with whatever the program adds to it, and the program's duals."""
        if self.program is None:
            return report, {}
        notes = (*self.program.notes, *report.notes)
        return Report(report.certificate, report.tables, notes), self.program.duals()


def fitting(offers: list[Offer]) -> str:
    names = (
        m.name for offer in offers for m in offer.methods if isinstance(offer.model(), m.needs)
    )
    return ", ".join(dict.fromkeys(names))
