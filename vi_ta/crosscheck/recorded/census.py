"""The vehicles of a record that need a word, and the record against the demand.

A run looks nearer to equilibrium without the vehicles that fared worst, so all are accounted for.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._util.arrays import Ints, totals
from ...errors import some
from ...problem import Problem, ids
from ...problem.peaks import Windows
from ...results.check import INCOMPLETE
from ..vehicle_rows import ROUNDED_AWAY, STRAY

_STEP = 5.0  # seconds. A shorter wait to enter may be only that for the simulator's next step.
_OFF_TIME = (
    300.0  # seconds. A departure so far from the demand's is more than a simulator's jitter.
)


def count(
    problem: Problem,
    source: str,
    vehicles: pd.DataFrame,
    zones: Ints,
    tolerance: float,
    notes: list[str],
) -> dict[str, float]:
    """The vehicles of each kind. A note names them."""
    entered, judged = vehicles["wait"].notna(), vehicles["cost"].notna()
    kinds = {
        "never_entered": (~entered, "never entered the network, or are missing from the record"),
        "never_arrived": (
            entered & ~vehicles["arrived"],
            "never arrived, and are judged as far as they came",
        ),
        "teleported": (
            vehicles["teleported"],
            "were teleported, which hides a part of their delay",
        ),
        "waited_to_enter": (
            vehicles["wait"] > _STEP,
            f"waited over {_STEP:g} s to enter, at most {vehicles['wait'].max():.0f} s, which is "
            "part of their cost",
        ),
        "without_a_choice": (
            entered & ~judged,
            "never came to a choice of route, and are not in the gap",
        ),
    }
    counts = {"vehicles": float(vehicles["volume"].sum())}
    for name, (marked, what) in kinds.items():
        counts[name] = float(vehicles["volume"][marked].sum())
        if marked.any():
            named = some(vehicles["vehicle_id"][marked], int(marked.sum()), 5)
            notes.append(f"{source}: {counts[name]:g} vehicles {what}: {named}.")
    is_other = _is_other_demand(problem, source, vehicles, zones, tolerance, notes)
    if is_other or counts["never_entered"] + counts["never_arrived"] > tolerance:
        notes.append(INCOMPLETE)
    return counts


def _is_other_demand(
    problem: Problem,
    source: str,
    vehicles: pd.DataFrame,
    zones: Ints,
    tolerance: float,
    notes: list[str],
) -> bool:
    """Whether the vehicles differ from the demand by more than rounding and chance explain."""
    pairs, classes = problem.pairs, problem.user_classes
    user_class: Ints = np.zeros(len(vehicles), np.int64)
    if classes.named:
        user_class = ids.find(classes.ids, vehicles["class_id"].to_numpy())
    pair = pairs.find(user_class, *zones)
    _note_other_times(problem, source, vehicles, pair, notes)
    volume = vehicles["volume"].to_numpy()
    platoon = max(volume.min(), 1.0)
    found = totals(pair[pair >= 0], volume[pair >= 0], len(pairs))
    # Trips within a zone are no part of the demand, and one that never arrived may not say its goal.
    stray = (pair < 0) & ((zones[0] != zones[1]) | (zones[0] < 0))
    unknown = volume[stray & ~vehicles["arrived"].to_numpy()].sum()
    stray &= vehicles["arrived"].to_numpy()
    windows = np.bincount(pairs.of_row[pairs.of_row >= 0], minlength=len(pairs))
    allowed = platoon * windows + STRAY * np.sqrt(platoon * pairs.volume) + tolerance + unknown
    wrong = np.flatnonzero(np.abs(found - pairs.volume) > allowed)
    listed, everyone = found.sum() + unknown + volume[stray].sum(), pairs.volume.sum()
    note = f"{source}: it has {listed:g} vehicles for the problem's {everyone:.6g} trips."
    if len(wrong):
        cases = (
            f"{problem.pair_name(w)} has {found[w]:g} for {pairs.volume[w]:.6g}" for w in wrong
        )
        note += f" OD pair {some(cases, len(wrong), 3)}."
    if stray.any():
        named = some(vehicles["vehicle_id"][stray], int(stray.sum()), 5)
        note += f" These drive between places that have no demand: {named}."
    if len(wrong) or stray.any() or abs(listed - everyone) >= 1:
        notes.append(note)
    slack = ROUNDED_AWAY * everyone + platoon * np.sqrt(windows.sum()) + tolerance
    return bool(len(wrong) or volume[stray].sum() > tolerance or abs(listed - everyone) > slack)


def _note_other_times(
    problem: Problem, source: str, vehicles: pd.DataFrame, pair: Ints, notes: list[str]
) -> None:
    """Name the vehicles that leave well before or after all of their pair's demand."""
    if not problem.dynamic:
        return
    windows = Windows.of(problem)
    first = pd.Series(windows.start).groupby(windows.pair).min().reindex(pair).to_numpy()
    last = pd.Series(windows.end).groupby(windows.pair).max().reindex(pair).to_numpy()
    time = vehicles["departure_time"].to_numpy()
    if (off := (time < first - _OFF_TIME) | (time > last + _OFF_TIME)).any():
        named = some(vehicles["vehicle_id"][off], int(off.sum()), 5)
        notes.append(
            f"{source}: {off.sum()} vehicles depart over {_OFF_TIME:g} s outside the times of their "
            f"pair's demand, so the run may be of another demand or clock: {named}."
        )
