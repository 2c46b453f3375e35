"""GMNS's `config.csv`: the units, the coordinate system, and what `vi_ta.write` adds to them."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...errors import InputError
from ...problem import ids, units
from ...problem.link_table import Units
from ..files import Reading
from ..sources import Arguments
from ..tabular import Place, read_table
from .dialects import OWN_MARKS

FLAGS = ("drop_unreachable", "drop_unknown_zones")
_FACTORS = ("toll_factor", "distance_factor")
_COLUMNS = ("dataset_name", "long_length", "speed", "crs", *OWN_MARKS, *FLAGS)
_DESCRIPTIVE = ("short_length", "geometry_field_format", "currency", "version_number", "id_type")


@dataclass(frozen=True)
class Config:
    units: Units = field(default_factory=Units)
    arguments: Arguments = field(default_factory=dict)
    is_ours: bool = False


def read_config(place: Place | None, reading: Reading) -> Config:
    if place is None:
        return Config()
    table = read_table(place, reading, _COLUMNS)
    if len(table) != 1:
        raise InputError(f"{place} must have one row below its header, not {len(table)}.")
    given = {name: table.frame[name].iloc[0] for name in _COLUMNS if not table.blank(name)[0]}

    known = (*_COLUMNS, *_DESCRIPTIVE)
    if others := [
        name for name in table.frame if name not in known and not table.blank(str(name))[0]
    ]:
        reading.notes.append(f"{place}: not used: {', '.join(map(str, others))}.")

    def unit(column: str, known: dict[str, float]) -> str | None:
        try:
            return units.canonical(given[column], known, "unit") if column in given else None
        except InputError as error:
            raise InputError(f"{table.where(0, column)}: {error}") from None

    arguments: Arguments = {n: float(table.numbers(n)[0]) for n in _FACTORS if n in given}
    arguments |= {name: bool(table.flags(name, False)[0]) for name in FLAGS if name in given}
    table.check()
    if "dataset_name" in given:
        arguments["name"] = str(given["dataset_name"])
    if "crs" in given:
        crs = ids.key(given["crs"])
        arguments["crs"] = f"EPSG:{crs}" if crs.isdigit() else crs
    stated = Units(
        unit("long_length", units.METRES),
        unit("speed", units.METRES_A_SECOND),
        unit("time_unit", units.SECONDS),
    )
    return Config(stated, arguments, all(name in table for name in OWN_MARKS))
