"""The files that lie beside a network: which holds what, and which were passed over."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from .. import examples
from ..errors import InputError, some
from ..problem.unused import likeliest_first
from . import manifest, store, tntp
from .files import Reading
from .tabular import SUFFIXES, TEXT_SUFFIXES, Place, has_rows, parts

# The names, without suffix, of the file or sheet for each role; the likeliest first.
_NAMES = {
    "link": ("link", "links", "edges", "net", "network"),
    "node": ("node", "nodes"),
    "demand": ("demand", "od", "trips"),
    "class": ("class",),
    "path": ("path",),
    "movement": ("movement", "movements"),
}
_AEQUILIBRAE = "project_database.sqlite"
_AEQUILIBRAE_DEFAULTS = "parameters.yml"  # every project has one, whatever it was run with
# The suffixes of files that may hold tables, matrices or settings, whether we can read them or not.
_INPUTS = (
    *SUFFIXES,
    *(".xls", ".ods", ".feather", ".omx", ".aem", ".mtx", ".npy", ".npz", ".h5"),
    *(".tntp", ".txt", ".dat", ".yml", ".yaml", ".json", ".toml", ".ini", ".cfg", ".xml"),
)
# Outputs of other tools, and tables that only describe the network.
_HARMLESS = re.compile(
    r".*(performance|route_assignment|summary|result|trajectory|accessibility|skim).*"
    r"|(sample_|google_|signal_detector).*|(.*_)?log|(link_?)?flows?|agent|vehicle|poi|location"
    r"|geometry|sweep|curb_seg|.*coordinates|.*(readme|licen[cs]e|datapackage|schema).*"
    r"|requirements|.*node.conversion|(.*_)?counts?|(vehroute|tripinfo|dump|output_).*"
    r"|philadelphia_toll"  # it repeats the tolls of that network's own file
)
# The tables of an AequilibraE project that describe it, or are for transit.
_PROJECT_RECORDS = (
    *("about", "attributes_documentation", "link_types", "matrices", "migrations", "periods"),
    *("scenarios", "transit_graph_configs", "zones"),
)


@dataclass
class Folder:
    """The tables that may belong to a network: those in its own file first, then those beside it.

    Attributes
    ----------
    prefix
        What the network file's name has before its role, as in `SiouxFalls_net.csv`.
    taken
        The places that were found for a role.
    """

    path: Path | None = None
    network: Place | None = None
    places: dict[Place, str] = field(default_factory=dict)  # each with its name, in lower case
    prefix: str = ""
    taken: set[Place] = field(default_factory=set)

    @staticmethod
    def of(source: Path, reading: Reading) -> Folder:
        network = _network_file(source, reading)
        files = _files(network.parent)
        if foreign := manifest.foreign_files(network.parent):
            reading.notes.append(
                f"{network.parent}: {', '.join(sorted(foreign))} lay there before vi_ta wrote this "
                "problem, and is not read. To use such a file, name it, as with paths= (--paths)."
            )
        inner = parts(network)
        names = [name.lower() for name in inner]
        link_part = next((inner[names.index(n)] for n in _NAMES["link"] if n in names), None)
        places = {Place(network, name): name.lower() for name in inner if link_part}
        places |= {Place(p): p.stem.lower() for p in files if p.name not in foreign}
        prefix = re.fullmatch(rf"(.*_)({'|'.join(_NAMES['link'])})", network.stem.lower())
        return Folder(
            network.parent, Place(network, link_part), places, prefix[1] if prefix else ""
        )

    def all(self, role: str, suffixes: tuple[str, ...] = SUFFIXES) -> list[Place]:
        """The places under the likeliest name that any has for this role."""
        names = _NAMES.get(role, (role,))
        if self.network and role == "node" and self.network.path.suffix.lower() in TEXT_SUFFIXES:
            suffixes = (*suffixes, *TEXT_SUFFIXES)
        for name in [*(self.prefix + name for name in names), *names]:
            found = [
                place
                for place, its_name in self.places.items()
                if its_name == name and (place.part or place.path.suffix.lower() in suffixes)
            ]
            if found:
                inner = [place for place in found if place.part]
                return inner or sorted(found, key=lambda p: suffixes.index(p.path.suffix.lower()))
        return []

    def find(self, role: str, suffixes: tuple[str, ...] = SUFFIXES) -> Place | None:
        place = next(iter(self.all(role, suffixes)), None)
        if place is not None:
            self.taken.add(place)
        return place

    def file(self, name: str) -> Path | None:
        """The file of this name, whatever its case."""
        if self.path is None:
            return None
        path = self.path / name.replace("\\", "/")
        alike = (p.path for p in self.places if p.path.name.lower() == name.lower())
        return path if path.is_file() else next(alike, None)

    def note_unread(self, reading: Reading) -> None:
        """Name the files and sheets that might have changed the answer, and were not read."""
        unread = []
        for place, name in self.places.items():
            suffix = place.path.suffix.lower()
            if place in self.taken or place == self.network or _HARMLESS.fullmatch(name):
                continue
            is_solution = name.endswith("flow") and suffix in (".tntp", ".txt")
            if is_solution or place.path.name == _AEQUILIBRAE_DEFAULTS:
                continue
            if place.part is None:
                if suffix not in _INPUTS or place.path.resolve() in reading.opened:
                    continue
            elif suffix == ".sqlite" and name in _PROJECT_RECORDS:
                continue
            if has_rows(place):
                unread.append(place.path.name + (f" [{place.part}]" if place.part else ""))
        if unread:
            listed = some(likeliest_first(unread), len(unread))
            reading.notes.append(f"{self.path}: not used: {listed}.")


def _files(folder: Path) -> list[Path]:
    """Without hidden files, a spreadsheet's locks, and the tables of a saved result."""
    files = [p for p in sorted(folder.iterdir()) if p.is_file() and p.name[0] not in ".~"]
    try:
        saved = set(store.table_files(store.read_summary(folder)))
    except InputError:
        return files
    return [p for p in files if p.name not in saved]


def _network_file(path: Path, reading: Reading) -> Path:
    if not path.exists():
        beside = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
        close = get_close_matches(path.name, beside, n=1)
        hint = f" Did you mean {path.parent / close[0]}?" if close else ""
        if path.name in examples.NAMES:
            hint = f" For the built-in example, write example:{path.name}."
        raise InputError(f"{path}: there is no such file or folder.{hint}")
    if not path.is_dir():
        if tntp.role_of(path) in ("trips", "nodes") or path.stem.lower() in ("node", "demand"):
            raise InputError(f"{path} is not the network file; give that, or the folder.")
        return path
    files = _files(path)
    tables = sorted(
        (p for p in files if p.suffix.lower() in SUFFIXES),
        key=lambda p: SUFFIXES.index(p.suffix.lower()),
    )
    link_name = rf"(.*_)?({'|'.join(_NAMES['link'])})"
    # The names that the formats prescribe come first; then any that reads as a network's.
    for found in (
        tntp.files_of("network", files, reading)
        + [p for p in tables if p.stem.lower() == "link"][:1],
        [p for p in files if p.name == _AEQUILIBRAE],
        [p for p in tables if re.fullmatch(link_name, p.stem.lower())],
        [p for p in tables if p.suffix.lower() in (".gpkg", ".shp")],
        [p for p in tables if set(map(str.lower, parts(p))) & set(_NAMES["link"])]
        if len(tables) == 1
        else [],
        [
            p
            for p in files
            if p.suffix.lower() in TEXT_SUFFIXES and re.fullmatch(link_name, p.stem.lower())
        ],
    ):
        if len({p.stem.lower() for p in found}) > 1:
            raise InputError(
                f"{path} holds several networks; name one: {', '.join(p.name for p in found)}."
            )
        if found:
            return found[0]
    raise InputError(
        f"{path} holds no network: no link.csv (GMNS), *_net.tntp (TNTP) or {_AEQUILIBRAE} "
        "(AequilibraE). If the links are in another file, name that."
    )
