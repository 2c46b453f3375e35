"""A link file in any dialect, as the link table of a problem."""

from __future__ import annotations

import re

import numpy as np

from ..._util.arrays import Bools, Floats
from ...problem import geometry, ids, link_table, units, unused
from ...problem.link_costs import BPR_DEFAULTS
from ...problem.link_table import Units
from ...problem.table import Table
from ...problem.unused import DESCRIBES_LINK, LINK_COLUMNS
from ..files import Reading, plain_name
from ..sheet import Sheet, aliases_of, apply_aliases, as_table
from ..tabular import DRAWN_LENGTH, Place, read_table
from . import dialects
from .dialects import Dialect
from .settings import Settings

# The columns that reading turns into those that some model reads.
_ALSO_READ = ("vdf_type", "vdf_distance_factor", "peak_load_factor", "restricted_turn_nodes")
_SIDED = "{0}_(.+)|(.+)_{0}"  # the name of a column that holds one direction's values
_FULLEST_LANE = 3000  # veh/h; no lane carries more, so a larger figure is likely the whole link's
_ROUNDED = 0.05  # how far apart a time and a length over a speed may be through rounding alone
_EARTH = 6_371_000.0  # its radius in metres
_LONGEST_DRAWN = 20_000  # metres; a longer median link suggests that coordinates are no degrees
_AGREES = 1.25  # a road is seldom longer than the straight line by more than this factor
_PLAINLY_WRONG = 20  # no detour or rough sketch explains this factor between length and map


def header_names() -> set[str]:
    """The names that show a row to be the header of a link table."""
    return {*LINK_COLUMNS, *dialects.MARK_COLUMNS, *_aliases(dialects.GMNS, 1)}


def _aliases(dialect: Dialect, period: int) -> dict[str, str]:
    numbered, plain = (
        aliases_of({ours: theirs.format(period=n) for ours, theirs in dialects.LINK_NAMES.items()})
        for n in (period, "")
    )
    return {**dialect.link_names, **numbered, **plain}


def changes_when_read(column: str) -> bool:
    """Whether a column that a problem does not use would count once it is in a GMNS file."""
    name = plain_name(column)
    if name in LINK_COLUMNS or name.startswith("toll_"):
        return name != column
    return (
        _aliases(dialects.GMNS, 1).get(name, "from_node_id") not in ("from_node_id", "to_node_id")
        or name in _ALSO_READ
        or re.fullmatch(_SIDED.format("(?:ab|ba)") + "|vdf_toll.+", name) is not None
    )


def named_table(
    sheet: Sheet, dialect: Dialect, period: int, stated: Units, reading: Reading
) -> Table:
    """The links under our column names, with their ids."""
    overridden = {ours for theirs, (ours, _) in dialect.overriding.items() if theirs in sheet.names}
    links = as_table(sheet, reading, set(LINK_COLUMNS) - overridden, _aliases(dialect, period))
    links.require("from_node_id", "to_node_id")
    if period != 1 and not any(re.fullmatch(rf"vdf_\D+{period}", name) for name in sheet.names):
        reading.notes.append(
            f"{links.source} has no column for period {period}, such as VDF_fftt{period}."
        )
    if dialect.translate is not None:
        links = dialect.translate(links, stated, reading.notes)
    link_table.number_links(links)
    link_table.set_node_columns_aside(links, reading.notes)
    apply_aliases(links, _aliases(dialect, period))  # another column may now stand for b
    if dialect.is_solver and not links.blank("link_id").any():
        repeated = ids.first_places(links.ids("link_id")) != np.arange(len(links))
        if repeated.any():  # these tools run such a file, and publish some
            reading.notes.append(
                f"{links.where(int(repeated.argmax()), 'link_id')}: {repeated.sum()} ids were used "
                "before, so every link is known by its row number instead."
            )
            links.frame["link_id"] = np.arange(1, len(links) + 1)
    return links


def counted(links: Table, reading: Reading) -> Table:
    """The links that TAPLite runs, each with its number among them."""
    # A blank is left for `defaults` to fill.
    empty = np.any([links.numbers(c, np.nan, infinite=True) == 0 for c in ("lanes", "capacity")], 0)
    if empty.any() and not empty.all():
        reading.notes.append(
            f"{links.source}, {links.row_name(int(empty.argmax()))}: {empty.sum()} links have no "
            "lane or no capacity, and are left out, as TAPLite leaves them out."
        )
        links = links.take(np.flatnonzero(~empty))
    links.frame[link_table.ROW_NUMBER] = np.arange(1, len(links) + 1)
    return links


def add_fixed_time(links: Table, reading: Reading) -> None:
    """TAPLite adds `vdf_distance_factor` to a link's time. That is again a BPR function:
    t (1 + b x) + d = (t + d) (1 + b t / (t + d) x)."""
    if "cost_function" in links and (links.frame["cost_function"] == "conical").any():
        return  # the column is then named as not used
    extra = links.numbers("vdf_distance_factor", 0.0)
    links.drop("vdf_distance_factor")
    if extra.any():
        time = links.numbers("free_flow_time")
        share = np.divide(time, time + extra, out=np.ones(len(links)), where=extra > 0)
        links.frame["b"] = links.numbers("b", BPR_DEFAULTS["b"]) * share
        links.frame["free_flow_time"] = time + extra
        reading.notes.append(
            f"{links.source}: vdf_distance_factor is added to the time of {(extra > 0).sum()} links."
        )


def add_geometry(links: Table, place: Place, reading: Reading) -> None:
    """Give each link the shape that its `geometry_id` names."""
    shapes = read_table(place, reading, ("geometry_id", "geometry"))
    if "geometry_id" in links and "geometry_id" in shapes and "geometry" in shapes:
        by_id = dict(
            zip(map(ids.key, shapes.frame["geometry_id"]), shapes.frame["geometry"], strict=True)
        )
        named = [by_id.get(ids.key(name), "") for name in links.frame["geometry_id"]]
        links.frame["geometry"] = np.where(
            links.blank("geometry"), named, links.frame.get("geometry", "")
        )


def name_class_tolls(links: Table, names: dict[str, str], period: int) -> None:
    """`names` has each mode's name in the files, with our column for its toll."""
    for mode, ours in names.items():
        theirs = dialects.CLASS_TOLLS.format(name=mode.lower(), period=period).split()
        apply_aliases(links, dict.fromkeys([f"toll_{mode.lower()}", *theirs], ours))


def one_way(links: Table, dialect: Dialect, period: int, reading: Reading) -> Table:
    """A row for each direction of travel, with that direction's values."""
    flag = _direction_column(links, dialect)
    ways_back = [c for c in links.frame.columns if re.fullmatch(_SIDED.format("ba"), c)]
    if flag is not None:
        forward, backward = _by_flag(links, flag, reading, default=0.0)
    elif ways_back and "directed" not in links and "dir_flag" not in links:
        forward, backward = _by_blanks(links, ways_back, reading)
    elif "directed" not in links and "dir_flag" in links:
        # In the specification dir_flag only orients the geometry. The dialects have no `directed`.
        forward, backward = _by_flag(links, "dir_flag", reading, default=1.0)
    else:
        # These dialects have no such column.
        one_way_only = dialect.is_solver or dialect.translate is not None
        if (blank := links.blank("directed")).any() and not one_way_only:
            reading.notes.append(
                f"{links.source}: directed is not given on {blank.sum()} links; used true."
            )
        forward = np.ones(len(links), bool)
        backward = ~links.flags("directed", True)
        drawn = links.numbers("dir_flag", 1.0, signed=True)
        link_table.turn_geometry(links, drawn == -1)
        if (doubtful := ~backward & (np.isin(drawn, (0, 2)) | _filled(links, ways_back))).any():
            reading.notes.append(
                f"{links.source}, {links.row_name(int(doubtful.argmax()))}: {doubtful.sum()} links "
                "run one way, as `directed` has it, though their dir_flag or their values for `ba` "
                "suggest two. For a way back, set directed to false."
            )
    links.check()
    links, turned = link_table.one_way(links, forward, backward)
    links.drop("directed", "dir_flag", flag or "")
    if flag or ways_back:
        # Results by `_ab` and `_ba` can then be put on the right link.
        links.frame[link_table.SIDE] = np.where(turned, "ba", "ab").astype(object)
    _values_by_direction(links, turned)
    apply_aliases(links, _aliases(dialect, period))
    return links


def _direction_column(links: Table, dialect: Dialect) -> str | None:
    """The column of 1, -1 and 0. Beside `_ab` and `_ba` columns it means that in any dialect."""
    sided = any(re.fullmatch(_SIDED.format("(?:ab|ba)"), name) for name in links.frame.columns)
    names = (
        dialect.direction,
        *(dialects.DIRECTION_NAMES if sided and "directed" not in links else ()),
    )
    return next((name for name in names if name and name in links), None)


def _filled(links: Table, columns: list[str]) -> Bools:
    """The rows with a number other than zero in any of these columns."""
    numbers = [np.nan_to_num(links.floats(links.frame[name].to_numpy())) for name in columns]
    return np.any([np.zeros(len(links)), *numbers], axis=0)


def _by_blanks(links: Table, ways_back: list[str], reading: Reading) -> tuple[Bools, Bools]:
    """With no column to say so, a link runs in each direction for which it has values."""
    ways_there = [c for c in links.frame.columns if re.fullmatch(_SIDED.format("ab"), c)]
    forward = _filled(links, ways_there)
    backward = _filled(links, ways_back)
    reading.notes.append(
        f"{links.source} has no direction, so the {backward.sum()} links with values for `ba` run "
        "from their second node to their first, and also forward if they have values for `ab`."
    )
    return forward | ~backward, backward


def _by_flag(links: Table, column: str, reading: Reading, default: float) -> tuple[Bools, Bools]:
    flag = links.numbers(column, default, signed=True)
    links.flag(~np.isin(flag, (-1, 0, 1, 2)), column, "{} is not 1, -1, 0 or 2")
    two_way = np.isin(flag, (0, 2))
    if (flag != 1).any():
        reading.notes.append(
            f"{links.source}: by {column}, {two_way.sum()} links are two-way and "
            f"{(flag == -1).sum()} run from their second node to their first."
        )
    return flag != -1, flag != 1


def _values_by_direction(links: Table, turned: Bools) -> None:
    """Make one column of each pair such as `capacity_ab` and `capacity_ba`."""
    sided = (re.fullmatch(_SIDED.format("(?:ab|ba)"), name) for name in links.frame.columns)
    for name in dict.fromkeys(match[1] or match[2] for match in sided if match):
        cells = (
            links.frame[name].to_numpy(object) if name in links else np.full(len(links), "", object)
        )
        numbers = np.zeros(len(links), np.int64)
        for side, rows in (("ab", ~turned), ("ba", turned)):
            for column in (f"{name}_{side}", f"{side}_{name}"):
                if column in links:
                    cells = np.where(
                        rows & ~links.blank(column), links.frame[column].to_numpy(object), cells
                    )
                    numbers[rows] = links.headers[column][0]
                    links.drop(column)
        links.frame[name] = cells
        links.headers = {**links.headers, name: (numbers, f"{name}, for its direction")}


def settle_units(
    links: Table, nodes: Table | None, stated: Units, dialect: Dialect, reading: Reading
) -> Units:
    """The units of length and speed, and the columns that state their own converted to them."""
    for theirs, (ours, unit) in (dialects.WITH_UNIT | {DRAWN_LENGTH: ("length", "m")}).items():
        if theirs in links and links.blank(ours).all():
            links.rename(theirs, ours)
            # Defaults and factors are in the stated unit, so that is the one to convert to.
            stated = stated.or_else(Units(unit) if ours == "length" else Units(speed=unit))
            links.frame[ours] = links.numbers(ours, np.nan) * _conversion(ours, unit, stated)
            if theirs == DRAWN_LENGTH:
                reading.notes.append(
                    f"{links.source} has no length; it is measured from the geometry, in "
                    f"{stated.length}."
                )
    chosen = stated.or_else(dialect.units or Units())
    restated = any(theirs in links for theirs in dialect.overriding)
    if not stated.length and not restated and links.blank("free_flow_time").any():
        shown = _unit_on_the_map(links, nodes, chosen.length or "mi", reading)
        if shown is not None:
            chosen = Units(shown, stated.speed, stated.time)
    links.drop(DRAWN_LENGTH)
    for theirs, (ours, unit) in dialect.overriding.items():
        if theirs in links:
            values = links.numbers(theirs, np.nan) * _conversion(ours, unit, chosen)
            links.frame[ours] = np.where(np.isnan(values), links.numbers(ours, np.nan), values)
            links.drop(theirs)
    return chosen


def _conversion(column: str, unit: str, wanted: Units) -> float:
    """What turns a length or a speed in this unit into one in the wanted units."""
    if column == "length":
        return units.METRES[unit] / units.METRES[wanted.length or unit]
    return units.METRES_A_SECOND[unit] / units.METRES_A_SECOND[wanted.speed or unit]


def _unit_on_the_map(
    links: Table, nodes: Table | None, assumed: str, reading: Reading
) -> str | None:
    """The unit that makes the lengths fit the map, if the assumed one plainly does not."""
    drawn = _drawn_metres(links, nodes)
    length = links.numbers("length", np.nan)
    usable = (drawn > 0) & (length > 0)
    if not usable.any() or np.median(drawn[usable]) > _LONGEST_DRAWN:
        return None
    metres = float(np.median(drawn[usable] / length[usable]))  # in one unit of the file
    misfit = {name: max(m / metres, metres / m) for name, m in units.METRES.items() if name != "yd"}
    best = min(misfit, key=misfit.__getitem__)
    if misfit[best] > _AGREES or misfit[assumed] <= _AGREES:
        return None
    sure = DRAWN_LENGTH in links or misfit[assumed] > _PLAINLY_WRONG
    reading.notes.append(
        f"{links.source}: by the coordinates, lengths are in {best}, not {assumed}. They are read in "
        f"{best if sure else assumed}; to choose, pass length_unit (--length-unit)."
    )
    return best if sure else None


def _drawn_metres(links: Table, nodes: Table | None) -> Floats:
    """Each link's length on the map, where its ends look like longitude and latitude."""
    if DRAWN_LENGTH in links:
        return links.numbers(DRAWN_LENGTH, np.nan)
    if nodes is not None and "x_coord" in nodes and "y_coord" in nodes:
        xy = np.column_stack(
            [nodes.numbers(c, np.nan, signed=True) for c in ("x_coord", "y_coord")]
        )
        xy = np.vstack([xy, [np.nan, np.nan]])  # for the place -1 of a node that is not there
        known = nodes.unique_ids("node_id")
        ends = np.stack(
            [xy[ids.find(known, links.ids(e))] for e in ("from_node_id", "to_node_id")], 1
        )
    elif "geometry" in links:
        ends = geometry.ends(links.frame["geometry"])
    else:
        return np.full(len(links), np.nan)
    if (np.abs(ends) > (180, 90)).any():
        return np.full(len(links), np.nan)
    start, end = np.radians(ends).transpose(1, 2, 0)
    return _EARTH * np.hypot((end[0] - start[0]) * np.cos(start[1]), end[1] - start[1])


def cost_functions(links: Table, reading: Reading) -> None:
    """TAPLite's `vdf_type` 1 is Spiess's conical function, with its alpha in `vdf_alpha`."""
    if "vdf_type" not in links or "cost_function" in links:
        return
    kinds = [ids.key(cell).lower() for cell in links.frame["vdf_type"]]
    names = np.array([dialects.COST_FUNCTIONS.get(kind, kind) for kind in kinds], object)
    if (conical := names == "conical").any():
        links.frame["alpha"] = np.where(conical, links.numbers("b", np.nan), np.nan)
        reading.notes.append(
            f"{links.source}: {conical.sum()} links have a conical cost. Its beta follows from "
            "alpha, as Spiess has it; vdf_beta is not used there."
        )
    if np.isin(names, ("", "bpr", "conical")).all():
        links.rename("vdf_type", "cost_function")
        links.frame["cost_function"] = names


def note_capacity(links: Table, capacity_per: str, certain: bool, reading: Reading) -> None:
    """Say how capacity was read, where the other reading is plausible and differs."""
    lanes = (
        links.numbers("lanes", np.nan) if not links.blank("lanes").all() else np.ones(len(links))
    )
    capacity = links.numbers("capacity", np.nan, infinite=True, signed=True)
    whole = links.numbers("link_capacity", np.nan, infinite=True)
    several = (lanes > 1) & ~np.isnan(capacity) & np.isnan(whole)
    too_full = (
        capacity_per == "lane" and several.any() and np.median(capacity[several]) > _FULLEST_LANE
    )
    if several.any() and (too_full or not certain):
        other = "link" if capacity_per == "lane" else "lane"
        reading.notes.append(
            f"{links.source}: capacity is read as that of a {capacity_per}, which matters on "
            f"{several.sum()} links of several lanes. For the other reading, pass "
            f"capacity_per={other!r} (--capacity-per)."
        )
    implied = capacity * (np.nan_to_num(lanes, nan=1) if capacity_per == "lane" else 1)
    if (differs := ~np.isnan(implied + whole) & ~np.isclose(implied, whole, 1e-3)).any():
        reading.notes.append(
            f"{links.where(int(differs.argmax()), 'link_capacity')}: on {differs.sum()} links this "
            "differs from what capacity and lanes give, and is used instead."
        )


def note_overruled_speed(links: Table, chosen: Units, reading: Reading) -> None:
    """Say so where a link states its time, and its length and speed would give another."""
    if not (chosen.length and chosen.speed and chosen.time):
        return
    metres = links.numbers("length", np.nan) * units.METRES[chosen.length]
    speed = links.numbers("free_speed", np.nan) * units.METRES_A_SECOND[chosen.speed]
    seconds = links.numbers("free_flow_time", np.nan) * units.SECONDS[chosen.time]
    differs = (metres > 0) & (np.abs(seconds * speed - metres) > _ROUNDED * metres)
    if differs.any():
        reading.notes.append(
            f"{links.where(int(differs.argmax()), 'free_flow_time')}: on {differs.sum()} links this "
            "differs from length over free_speed, and is used instead."
        )


def for_the_period(
    links: Table, hourly: Bools, hours: float, settings: Settings, reading: Reading
) -> Table:
    """Make capacity that of the whole period. `hourly` are the rows that give an hour's.

    BPR's function takes flow over capacity, so DTALite's division of the period's flow by its hours
    and by the peak load factor is the same as multiplying capacity by both.
    """
    peak = links.numbers("peak_load_factor", 1.0, positive=True)
    links.check()
    links.drop("peak_load_factor")
    ratio = np.array([settings.capacity_ratio.get(ids.key(i), 1.0) for i in links.ids("link_id")])
    factors = {
        f"the period's {hours:g} hours (period_hours, --period-hours)": np.where(
            hourly, hours, 1.0
        ),
        "the peak load factor": peak,
        "the special event's capacity_ratio": ratio,
    }
    for cause, factor in factors.items():
        if (factor != 1).any() and "capacity" in links:
            links.frame["capacity"] = links.numbers("capacity", np.nan, infinite=True) * factor
            reading.notes.append(
                f"{links.source}: on {(factor != 1).sum()} links, capacity is multiplied by {cause}."
            )
    if (ratio == 0).any():
        reading.notes.append(f"{settings.source}: the event closes {(ratio == 0).sum()} links.")
    return links.take(np.flatnonzero(ratio > 0))


def note_unused(links: Table, class_ids: list[str], dialect: Dialect, reading: Reading) -> None:
    """Name every other column that holds something, since it may be meant to count."""
    used = {*LINK_COLUMNS, *dialect.also_reads, *(f"toll_{name}" for name in class_ids)}
    if "cost_function" not in links and "beta" in links:
        used -= {"alpha"}
    if dialect.keeps_closed_links:  # what `vi_ta.write` repeats for other tools
        used |= {"vdf_fftt1"}
    used |= set(unused.mistaken(links, class_ids))  # the problem has a note of its own for these
    others = [
        links.headers.get(column, (0, column))[1] or column
        for column in links.frame.columns
        if column not in used
        and not DESCRIBES_LINK.fullmatch(column)
        and unused.matters(links, column)
    ]
    reading.notes += unused.column_note(
        links.source, others, "To use one under our name, pass columns= (--column)."
    )
