"""What `check` needs in order to judge flows by a program that the user has changed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..api.program import Program, judge_of_program
from ..api.registry import Formulation
from ..errors import InputError
from ..models.dynamic.optimum import PlanModel
from ..models.model import Model
from ..results.result import Result


def judge_of_changed(
    program: Program, formulation: str | Formulation | None, options: Mapping[str, Any]
) -> tuple[Formulation, Model]:
    """The program's formulation, and the model that judges flows by the program as it stands."""
    if formulation is not None or options:
        given = ", ".join(options) or "formulation"
        raise InputError(f"A program has its own formulation and options. Give {given} to build.")
    return judge_of_program(program)


def with_circulation(model: Model, flows: Any) -> Any:
    """What to judge of a result whose paths leave something out: flow round cycles, or metering."""
    if (
        isinstance(flows, Result)
        and isinstance(model, PlanModel)
        and flows.settings.get("metering")
    ):
        model.given_plan = flows.tables.get("plan")
    if not isinstance(flows, Result) or "circulation" not in flows.tables:
        return flows
    if (allow_for := getattr(model, "allow_for", None)) is None:
        return flows.links
    allow_for(flows.tables["circulation"])
    return flows
