"""How a link table's times and capacities were worked out, kept so that an edit can redo it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._util.arrays import Bools, Floats, Ints
from .units import Units


@dataclass(frozen=True, eq=False)
class Derivation:
    """Its tables and arrays have a row for each link.

    Attributes
    ----------
    defaults
        The values for blank cells, by link type.
    capacity_per
        Whether the input gave capacity for a `"lane"` or for a `"link"`.
    stated_units, units
        Those that the user or a file named, and those that were used.
    filled
        The values that came from `defaults`, or from length over speed; NaN in all other cells.
    by_lane
        Where `capacity` and `jam_density` were given for one lane.
    hourly
        The whole link's capacity, before a reader multiplied it by the hours of a period.
    """

    defaults: object
    capacity_per: str
    stated_units: Units
    units: Units
    filled: pd.DataFrame
    by_lane: pd.DataFrame
    hourly: Floats

    def fills(self, column: str) -> Bools:
        """Where this column's value was not given."""
        return np.asarray(self.filled.reindex(columns=[column])[column].notna())

    def take(self, rows: Ints) -> Derivation:
        return replace(
            self,
            filled=self.filled.iloc[rows].reset_index(drop=True),
            by_lane=self.by_lane.iloc[rows].reset_index(drop=True),
            hourly=self.hourly[rows],
        )
