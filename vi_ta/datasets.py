"""Networks of the Transportation Networks for Research collection, downloaded on demand.

The data are for academic research only; see `TERMS`.
"""

from __future__ import annotations

import hashlib
import os
import shutil
import sys
import zipfile
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ._util.options import refuse_others
from .errors import InputError, unknown
from .io.files import writing
from .io.problems import read
from .io.sources import Arguments
from .problem import Problem

__all__ = ["TERMS", "fetch", "load", "names"]

TERMS = (
    "Data: Transportation Networks for Research Core Team, Transportation Networks for Research, "
    "https://github.com/bstabler/TransportationNetworks. For academic research only; name the "
    "source in any publication."
)
_COMMIT = "d1639b4ef218c17928ba573e806ddf8ba5e7ae6d"
_BASE_URL = f"https://raw.githubusercontent.com/bstabler/TransportationNetworks/{_COMMIT}/"
# The generalized costs under which the published flows are equilibria. The files do not say.
_FACTORS = {
    "Chicago-Sketch": {"toll_factor": 0.02, "distance_factor": 0.04},
    "Philadelphia": {"toll_factor": 0.055},
    "chicago-regional": {"toll_factor": 0.1, "distance_factor": 0.25},
}
# Networks that can be fetched but not solved as they are published, each with the reason.
_UNREADABLE = {"Munich": "98 of its links have an empty or infinite free-flow time"}


def _registry() -> dict[str, str]:
    """Each file's checksum, as git computes it at the pinned commit."""
    lines = files(__package__).joinpath("datasets.txt").read_text().splitlines()
    return {name: checksum for checksum, name in map(str.split, lines)}


def names() -> list[str]:
    """The networks that `load` offers.

    Returns
    -------
    list of str
        The names that `load` and `fetch` take, in alphabetical order.

    Examples
    --------
    >>> import vi_ta
    >>> "SiouxFalls" in vi_ta.datasets.names()
    True
    """
    return [name for name in _folders() if name not in _UNREADABLE]


def _folders() -> list[str]:
    return sorted({file.partition("/")[0] for file in _registry()}, key=str.lower)


def _known(name: str) -> str:
    for known in _folders():
        if known.lower() == str(name).lower():
            return known
    raise unknown("dataset", name, names())


def _checksum(path: Path) -> str:
    data = path.read_bytes()
    return hashlib.sha1(b"blob %d\0" % len(data) + data).hexdigest()


def fetch(
    name: str, *, cache: str | os.PathLike[str] | None = None, base_url: str | None = None
) -> Path:
    """The folder that holds a network's files, each checked against its checksum.

    Parameters
    ----------
    name : str
        One of `names()`, in any case.
    cache : path, optional
        Where files are kept; by default `$VI_TA_CACHE`, or the user's cache folder.
    base_url : str, optional
        A mirror of the collection.

    Returns
    -------
    Path
        A folder in the cache, which `vi_ta.read` and the command line take.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.datasets.fetch("SiouxFalls").name  # doctest: +SKIP
    'SiouxFalls'
    """
    import pooch  # it takes long to import, and only downloads need it

    name = _known(name)
    folder = (
        Path(cache or os.environ.get("VI_TA_CACHE") or pooch.os_cache("vi_ta"))
        / _COMMIT[:12]
        / name
    )
    wanted = {
        file: checksum for file, checksum in _registry().items() if file.startswith(f"{name}/")
    }
    stale = [
        file
        for file, checksum in wanted.items()
        if not (path := folder.parent / file).exists() or _checksum(path) != checksum
    ]
    if stale:
        print(f"Downloading {name}. {TERMS}", file=sys.stderr)
    for file in stale:
        url = f"{(base_url or _BASE_URL).rstrip('/')}/{file}"
        path = folder.parent / file

        def download(url: str, scratch: str, fetcher: object, checksum: str = wanted[file]) -> None:
            pooch.HTTPDownloader(timeout=60)(url, scratch, fetcher)
            if _checksum(Path(scratch)) != checksum:
                raise InputError(f"{url} does not match its checksum, and was discarded.")

        path.unlink(missing_ok=True)
        logger = pooch.get_logger()  # it would suggest a checksum of its own for each file
        was_disabled = logger.disabled
        logger.disabled = True
        try:
            pooch.retrieve(url, None, path.name, folder, downloader=download)
        except OSError as error:
            raise InputError(
                f"{name} could not be downloaded from {urlsplit(url).netloc or url} "
                f"({_cause(error)}), so use a built-in problem such as vi_ta.examples.grid() "
                "(example:grid), vi_ta.read on your own copy of its folder, or a mirror as base_url."
            ) from None
        finally:
            logger.disabled = was_disabled
    for archive in folder.glob("*.zip"):
        if not archive.with_suffix("").exists():
            _unpack(archive)
    return folder


def _cause(error: OSError) -> str:
    """In a few words, where the HTTP library's own message runs to several lines."""
    if (response := getattr(error, "response", None)) is not None:
        return f"it answered {response.status_code} {response.reason}"
    if isinstance(error, ValueError):
        return "that is no web address"
    return error.strerror if isinstance(error.strerror, str) else "the connection failed"


def _unpack(archive: Path) -> None:
    with zipfile.ZipFile(archive) as packed, writing(archive.with_suffix(""), False) as scratch:
        largest = max(packed.infolist(), key=lambda member: member.file_size)
        with packed.open(largest) as source, scratch.open("wb") as target:
            shutil.copyfileobj(source, target)


def load(
    name: str,
    *,
    cache: str | os.PathLike[str] | None = None,
    base_url: str | None = None,
    **options: Any,
) -> Problem:
    """`fetch` a network and `vi_ta.read` it, with the cost factors of its published solution.

    Parameters
    ----------
    name, cache, base_url
        As in `fetch`.
    **options
        Any keyword of `vi_ta.read`. `toll_factor` and `distance_factor` override those published.

    Returns
    -------
    Problem
        The network and its trip table.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.datasets.load("SiouxFalls")  # doctest: +SKIP
    <Problem SiouxFalls: static, 24 nodes, 76 links, 528 OD pairs, 360,600 trips>
    """
    refuse_others(options, "datasets.load", read)
    if reason := _UNREADABLE.get(name := _known(name)):
        raise InputError(
            f"{name} cannot be loaded: {reason}. To mend a copy of it, get its files with "
            f"vi_ta.datasets.fetch({name!r})."
        )
    folder = fetch(name, cache=cache, base_url=base_url)
    arguments: Arguments = _FACTORS.get(folder.name, {}) | options
    return read(folder, **arguments)
