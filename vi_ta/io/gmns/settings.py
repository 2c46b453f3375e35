"""The settings files of TAPLite, DTALite and Path4GMNS: modes, periods and demand files.

They come in three shapes: one row of `settings.csv` with `mode_type.csv` beside it, a
`settings.csv` of `[sections]`, and `settings.yml`. Each is first made into sections of entries.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from ...errors import InputError, unknown
from ...problem import ids
from ...problem.link_table import Units
from .. import delimited
from ..files import Reading, plain_name
from ..folder import Folder
from ..tabular import read_table
from . import dialects
from .dialects import Dialect

_HOURS = ("demand_period_starting_hours", "demand_period_ending_hours")
_FLAT_COLUMNS = (*_HOURS, "first_through_node_id", "number_of_iterations")
_MODE_COLUMNS = ("mode_type", "vot", "pce", "demand_file")
_SECTIONS = {
    "modes": ("agents", "mode_types", "agent_type", "mode_type"),
    "periods": ("demand_periods", "demand_period"),
    "demand": ("demand_files", "demand_file_list"),
}
# Settings that change the tools' answers, and that we have no counterpart for.
_NOT_APPLIED = re.compile(
    r"odme_(mode|activate)|base_demand_mode|flow_type|agent_type_blocklist|allowed_uses_p\d+"
    r"|activate|travel_time_delta|capacity"
)
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2},\d{3}")
_TABLE_FORMATS = ("", "column", "matrix")  # of DTALite's demand files; others list routes or agents


@dataclass(frozen=True)
class SettingsEntry:
    """One row or entry of a settings file, under names in lower case."""

    where: str
    values: dict[str, object]

    def text(self, *names: str) -> str:
        found = (self.values.get(name) for name in names)
        return next((ids.key(value) for value in found if value not in (None, "")), "")

    def number(self, name: str, default: float, least: float = 0.0) -> float:
        if not (text := self.text(name)):
            return default
        if _THOUSANDS_OR_DECIMALS.fullmatch(text):
            raise InputError(
                f"{self.where}, {name}: {text!r} may hold a decimal mark or a thousands mark. Write "
                "it without the comma."
            )
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not least <= value < math.inf:
            raise InputError(f"{self.where}, {name}: {text!r} is not a number, {least:g} or more.")
        return value


@dataclass(frozen=True)
class Mode:
    name: str
    other_name: str
    pce: float
    value_of_time: float  # money an hour; NaN if it is not given


@dataclass(frozen=True)
class DemandFile:
    path: Path
    mode: str
    scale: float


@dataclass
class Settings:
    """What the settings say of the one period that is read."""

    dialect: Dialect | None = None
    source: str = ""
    modes: list[Mode] = field(default_factory=list)
    demand: list[DemandFile] = field(default_factory=list)
    period: int = 1
    period_names: tuple[str, ...] = ()  # all that it is known by, if the settings list periods
    hours: float = 1.0
    capacity_ratio: dict[str, float] = field(default_factory=dict)  # by link id
    first_through: float = -1  # a node id; 0 for no closed node; -1 to go by the zones
    units: Units = field(default_factory=Units)


Sections = dict[str, list[SettingsEntry]]


def read_settings(
    folder: Folder, wanted: Dialect | None, period: str | int | None, reading: Reading
) -> Settings:
    """The folder's settings. Of several files, that of the `wanted` dialect or the newest tool."""
    found = [
        parsed
        for parse in (_flat, _yaml, _sectioned)
        if (parsed := parse(folder, Reading(reading.encoding, reading.decimal))) is not None
    ]
    if not found:
        return Settings(period=period_number(period))
    dialect, paths, sections = next((parsed for parsed in found if parsed[0] is wanted), found[0])
    reading.opened |= {path.resolve() for path in paths}
    settings = Settings(dialect, " and ".join(map(str, paths)))
    modes, periods, files = (
        next((sections[name] for name in names if sections.get(name)), [])
        for names in _SECTIONS.values()
    )
    settings.modes = [
        Mode(
            mode.text("mode_type", "agent_type", "type") or "auto",
            mode.text("name"),
            mode.number("pce", 1.0),
            mode.number("vot", math.nan),
        )
        for mode in modes
    ]
    chosen = _period(periods, period, settings, reading)
    for entry in sections.get("unit", []):
        settings.units = Units.named(entry.text("length_unit"), entry.text("speed_unit"), None)
    for entry in sections.get("run", []):
        settings.first_through = entry.number("first_through_node_id", -1, least=-1)
        settings.hours = _duration(entry, entry.number(_HOURS[0], 7), entry.number(_HOURS[1], 8))
    for entry in files:
        if entry.text("demand_period", "period").lower() in ("", chosen.lower()) or not periods:
            _add_demand(entry, folder, settings, reading)
    _note_missing_demand(files, periods, settings, reading)
    _note_not_applied(sections, settings, reading)
    return settings


def period_number(period: str | int | None) -> int:
    """Where no settings name the periods, one is chosen by the number that ends its columns. A
    name is left for the demand to know."""
    return int(period) if period is not None and str(period).isdigit() and int(period) > 0 else 1


def _period(
    periods: list[SettingsEntry], wanted: str | int | None, settings: Settings, reading: Reading
) -> str:
    """Put the chosen period's number, length and special event in `settings`; return its name."""
    if not periods:
        settings.period = period_number(wanted)
        return ""
    names = [entry.text("period", "demand_period") for entry in periods]
    place = 0
    if wanted is not None:
        places = {str(n + 1): n for n in range(len(names))}
        places |= {name.lower(): n for n, name in enumerate(names)}
        if str(wanted).lower() not in places:
            raise unknown(f"period in {settings.source}:", wanted, names)
        place = places[str(wanted).lower()]
    elif len(periods) > 1:
        reading.notes.append(
            f"{settings.source}: of the periods {', '.join(names)}, the first is read. To choose "
            "another, pass period= (--period)."
        )
    entry = periods[place]
    settings.period = int(entry.number("demand_period_id", place + 1))
    settings.period_names = (names[place], entry.text("time_period"), str(settings.period))
    if text := entry.text("time_period"):
        clock = re.fullmatch(r"(\d\d?):?(\d\d)\s*[-_]\s*(\d\d?):?(\d\d)", text)
        if clock is None:
            raise InputError(f"{entry.where}, time_period: {text!r} is not like 0700-0800.")
        start, end = (int(clock[n]) + int(clock[n + 1]) / 60 for n in (1, 3))
        settings.hours = _duration(entry, start, end if end >= start else end + 24)
    event = entry.values.get("special_event")
    if isinstance(event, dict) and str(event.get("enable")).lower() in ("true", "yes", "on", "1"):
        for link in _entries(f"{entry.where}, special_event", event.get("affected_links")):
            settings.capacity_ratio[link.text("link_id")] = link.number("capacity_ratio", 1.0)
    return names[place]


def _duration(entry: SettingsEntry, start: float, end: float) -> float:
    if end <= start:
        raise InputError(f"{entry.where}: the demand period must end after it starts.")
    return end - start


def _add_demand(entry: SettingsEntry, folder: Folder, settings: Settings, reading: Reading) -> None:
    name = entry.text("file_name", "demand_file") or "demand.csv"
    mode = entry.text("mode_type", "agent_type")
    mode = next((m.name for m in settings.modes if mode in (m.name, m.other_name, "")), mode)
    path = folder.file(name)
    if path is None:
        reading.notes.append(
            f"{entry.where}: the demand file {name} is not there, and is left out."
        )
    elif (kind := entry.text("format_type").lower()) not in _TABLE_FORMATS:
        reading.notes.append(f"{entry.where}: {name} has the format {kind!r}, and is not read.")
    else:
        settings.demand.append(DemandFile(path, mode or "auto", entry.number("scale_factor", 1.0)))


def _note_missing_demand(
    files: list[SettingsEntry], periods: list[SettingsEntry], settings: Settings, reading: Reading
) -> None:
    if files and not settings.demand:
        reading.notes.append(
            f"{settings.source} gives no demand file for this period, so the folder's own is read "
            "unless you name one (--demand)."
        )
    known = {"", *(entry.text("period", "demand_period").lower() for entry in periods)}
    named = {entry.text("demand_period", "period").lower() for entry in files}
    if periods and (strays := sorted(named - known)):
        reading.notes.append(
            f"{settings.source}: no period is named {' or '.join(strays)}, so that demand is not read."
        )


def _note_not_applied(sections: Sections, settings: Settings, reading: Reading) -> None:
    found = {
        f"{key} in {section}"
        for section, entries in sections.items()
        for entry in entries
        for key in entry.values
        if _NOT_APPLIED.fullmatch(key) and entry.text(key).lower() not in ("", "0", "false")
    }
    read = {"unit", "run", *(name for names in _SECTIONS.values() for name in names)}
    found |= {f"the section {name}" for name in sections.keys() - read if sections[name]}
    if found:
        reading.notes.append(f"{settings.source}: not applied: {', '.join(sorted(found))}.")


_Parsed = tuple[Dialect, list[Path], Sections]


def _has_sections(text: str) -> bool:
    return re.search(r'(?m)^\s*"?\[\w+\]', text) is not None


def _flat(folder: Folder, reading: Reading) -> _Parsed | None:
    sections: Sections = {}
    paths = []
    for name, section, columns in (
        ("settings.csv", "run", _FLAT_COLUMNS),
        ("mode_type.csv", "mode_types", _MODE_COLUMNS),
    ):
        if (path := folder.file(name)) is None or _has_sections(reading.text(path)):
            continue
        table = read_table(path, reading, columns)
        for column in (*_HOURS, "vot", "pce"):  # by the decimal mark that the file shows
            if column in table:
                values = table.numbers(column, math.nan)
                table.frame[column] = ["" if math.isnan(value) else value for value in values]
        table.check()
        if any(column in table for column in columns):
            paths.append(path)
            sections[section] = [
                SettingsEntry(
                    f"{path}, {table.row_name(row)}", {str(k): v for k, v in values.items()}
                )
                for row, values in enumerate(table.frame.to_dict("records"))
            ]
    sections["demand_files"] = sections.get("mode_types", [])
    return (dialects.named("taplite"), paths, sections) if paths else None


def _sectioned(folder: Folder, reading: Reading) -> _Parsed | None:
    """A row that starts with `[name]` is the header of the rows below it."""
    if (path := folder.file("settings.csv")) is None or not _has_sections(
        text := reading.text(path)
    ):
        return None
    sections: Sections = {}
    entries: list[SettingsEntry] = []
    header: list[str] = []
    for line, row in delimited.rows_of(path, text, max(delimited.DELIMITERS, key=text.count)):
        if row[0].startswith("["):
            entries = sections.setdefault(plain_name(row[0].strip("[]")), [])
            header = [plain_name(cell) for cell in row]
        else:
            entries.append(
                SettingsEntry(f"{path}, line {line}", dict(zip(header, row, strict=False)))
            )
    return dialects.named("dtalite"), [path], sections


def _yaml(folder: Folder, reading: Reading) -> _Parsed | None:
    if (path := folder.file("settings.yml") or folder.file("settings.yaml")) is None:
        return None
    try:
        # Every value stays text: YAML would read the period 0700_0730 as an octal number.
        content = yaml.load(reading.text(path), yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict) or not any(
        set(names) & set(content) for names in _SECTIONS.values()
    ):
        return None
    sections = {name: _entries(f"{path}, {name}", entries) for name, entries in content.items()}
    return dialects.named("path4gmns" if "agents" in content else "dtalite"), [path], sections


def _entries(where: str, entries: object) -> list[SettingsEntry]:
    return [
        SettingsEntry(
            f"{where}, entry {number}",
            {
                plain_name(key): "" if value in ("null", "~") else value
                for key, value in entry.items()
            },
        )
        for number, entry in enumerate(entries if isinstance(entries, list) else [entries], 1)
        if isinstance(entry, dict)
    ]
