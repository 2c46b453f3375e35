"""The certificate of somebody's flows."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from .._util.tables import Tables
from ..certify.certificate import Certificate
from ..io import store
from .remarks import beyond_the_paths, on_the_design

LEVELS = {
    "balance": "link flows balance at every node; whether they serve the right OD pairs is not proved",
    "routes": "routes exist that serve every OD pair within these link flows",
    "paths": "the path flows serve every OD pair on legal routes",
    "recorded": "the vehicles drove legal routes; their times are the record's, and no model of ours",
}
TAKEN_AS_EXACT = (
    "The flows have too few digits to allow for their rounding, and are taken as exact (see "
    "tolerance)."
)
UNDECIDED = "The search for routes within the flows ended undecided; only balance is proved."
INCOMPLETE = (
    "Not every trip of the demand arrived in the record, so the run passes no target gap (see "
    "tolerance)."
)
_FULL_PRECISION = 1e-13  # rounding that moves a gap by less is that of arithmetic, and not shown


@dataclass(frozen=True, kw_only=True, repr=False)
class Check(Certificate):
    """A `Certificate` for flows from anywhere. Made by `vi_ta.check`.

    Attributes
    ----------
    formulation : str
        By which the flows were judged.
    level : {"balance", "routes", "paths", "recorded"}
        How much of feasibility was tested; `"recorded"` for a run judged by its own times.
    target_gap : float or None
        The gap that was asked for, if any.
    rounding : float
        How far the rounding of the flows' digits may have moved the relative gap. It is a bound for
        static flows, and an estimate for dynamic ones and for changed programs.
    notes : tuple of str
        On how the flows and the problem were read.
    tables : mapping of DataFrame
        `links` and `od`; for path flows, `paths`; for dynamic ones, `times`. For a recorded run,
        `links`, `od`, `times` and `vehicles`; for a duaIterate folder, `iterations` too.

    Examples
    --------
    >>> import vi_ta
    >>> found = vi_ta.check(vi_ta.examples.braess(), [4, 2, 2, 2, 4], gap=1e-9)
    >>> found.passed, found.level
    (True, 'routes')
    """

    formulation: str
    level: str
    target_gap: float | None = None
    rounding: float = 0.0
    notes: tuple[str, ...] = ()
    tables: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "tables", Tables(self.tables))

    @property
    def passed(self) -> bool:
        """Whether the flows are feasible and, if a gap was asked for, within it.

        A strict check that ended undecided has not passed.
        """
        if self.target_gap is None:
            return self.feasible and UNDECIDED not in self.notes
        return self.meets(self.target_gap)

    def meets(self, gap: float) -> bool:
        # Below zero, a gap is rounding error, and no nearer to equilibrium than one above.
        within = self.relative_gap is not None and abs(self.relative_gap) <= gap
        return self.feasible and within and not {UNDECIDED, INCOMPLETE} & set(self.notes)

    @property
    def noise(self) -> float | None:
        """For a recorded run, the relative gap below which its own means nothing.

        It is how far the costs of the vehicles' own routes miss their recorded trip times.
        """
        return self.details.get("noise") if self.level == "recorded" else None

    def worst_pairs(self, count: int = 10) -> pd.DataFrame:
        """For path flows or a recorded run: the OD pairs that spend most above their least cost."""
        od = self.tables["od"] if "od" in self.tables else pd.DataFrame()
        if "excess_cost" not in od:
            return pd.DataFrame()
        od = od.assign(total_excess=od["volume"] * od["excess_cost"])
        return od[od["total_excess"] > 0].nlargest(count, "total_excess").reset_index(drop=True)

    @property
    def verdict(self) -> str:
        """One sentence on the flows."""
        if self.relative_gap is None and self.level == "recorded":
            return "FAILED by recorded times: some routes are not legal, so the run has no gap."
        if self.relative_gap is None:
            return "FAILED: the flows are infeasible, so they have no gap."
        if UNDECIDED in self.notes:
            return (
                f"UNDECIDED: the flows balance, with relative gap {self.relative_gap:.4e}, but "
                "routes that serve every OD pair were neither found nor ruled out."
            )
        if self.noise is not None:
            return self._recorded_verdict(self.relative_gap, self.noise)
        found = f"feasible, relative gap {self.relative_gap:.4e}"
        if self.target_gap is None:
            return f"Checked: {found}. No target gap was given.{on_the_design(self)}"
        if self.passed:
            remarks = beyond_the_paths(self, self.target_gap) + on_the_design(self)
            return f"Passed: {found}, target {self.target_gap:g}.{remarks}"
        coarse = abs(self.relative_gap) <= self.target_gap + self._shown_rounding
        return (
            f"FAILED: {found}, target {self.target_gap:g}."
            + " The digits are too few to show that target." * coarse
        )

    def _recorded_verdict(self, gap: float, noise: float) -> str:
        opening = "Checked" if self.target_gap is None else "Passed" if self.passed else "FAILED"
        target = "" if self.target_gap is None else f", target {self.target_gap:g}"
        text = f"{opening} by recorded times: relative gap {gap:.4e}{target}, noise {noise:.1e}."
        text += " The gap is within the noise." * (gap <= noise)
        if INCOMPLETE in self.notes:
            lost = self.details["never_entered"] + self.details["never_arrived"]
            text += (
                f" {lost:g} vehicles never arrived."
                if lost
                else " Its trips are not the problem's."
            )
        return text

    @property
    def _shown_rounding(self) -> float:
        is_exact = TAKEN_AS_EXACT in self.notes or self.rounding <= _FULL_PRECISION
        return 0.0 if is_exact else self.rounding

    def _title(self) -> str:
        return self.verdict

    def rows(self) -> list[tuple[str, str]]:
        judge = "judged by" if self.level == "recorded" else "formulation"
        rows = [(judge, self.formulation), *super().rows()]
        if self.feasible:
            rows.insert(2, ("level proved", f"{self.level}: {LEVELS[self.level]}"))
        if self.feasible and self._shown_rounding:
            rows.append(("rounding of the gap", f"up to {self.rounding:.1e}"))
        return rows

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write `summary.json` and one CSV file a table. `vi_ta.load` reads them back."""
        own = {
            name: getattr(self, name)
            for name in ("passed", "formulation", "level", "target_gap", "rounding", "notes")
        }
        store.save(Path(folder), {"kind": "check"} | own | self.figures(), self.tables, overwrite)
