"""A solve's answer."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._util import display
from ..certify.certificate import Certificate
from ..errors import InputError
from ..io import exports, store
from ..problem import ids
from ..problem.streamed import StreamingTables
from .remarks import beyond_the_paths, on_the_design, tolls_are_extra
from .skims import skim_table, write_omx
from .totals import totals_of
from .turn_flows import turn_flows

if TYPE_CHECKING:
    import geopandas


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """Flows, and their certificate.

    Attributes
    ----------
    problem_name : str
        The problem's `name`.
    formulation : str
        Its name.
    method : str
        The one that found the flows.
    certificate : Certificate
        What is proved about the flows.
    target_gap : float
        The relative gap that was asked for.
    stop_reason : str
        `"gap reached"`, or why the solve ended short of it.
    solve_seconds : float
        From the call to the certificate; reading and compiling are not in it.
    compile_seconds : float
        Spent on compiling kernels, or on loading them from their cache.
    settings : dict
        The options given, and the defaults that the model chose.
    notes : tuple of str
        Input that was set aside or given a default, and limits of the certificate.
    tables : mapping of str to DataFrame
        Every table by name, each made when first asked for.

    Examples
    --------
    >>> import vi_ta
    >>> result = vi_ta.solve(vi_ta.examples.braess())
    >>> result.converged, result.od["cost"].round(3).tolist()
    (True, [92.0])
    """

    problem_name: str
    formulation: str
    method: str
    certificate: Certificate
    target_gap: float
    stop_reason: str
    solve_seconds: float
    compile_seconds: float = 0.0
    settings: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    tables: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "tables", StreamingTables(self.tables))

    @property
    def converged(self) -> bool:
        """Whether the certificate shows feasible flows within the target gap."""
        return self.certificate.meets(self.target_gap)

    @property
    def links(self) -> pd.DataFrame:
        """Flow and cost by link, in input order; by time too in a dynamic result.

        If the links have a capacity, `volume_capacity` is their flow, with any preload, over it.
        """
        return pd.DataFrame(self.tables["links"])

    @property
    def totals(self) -> pd.Series:
        """The `vehicle_time`, `vehicle_distance` and `delay` of all trips, in the result's units.

        They count vehicles, not car equivalents. Time includes turn penalties and waiting at
        origins, but no tolls. Delay is the time beyond free flow on the same links. Distance is NaN
        if a link in use has no length. Under `max_flow`, `queue_delay` is a further total.

        Examples
        --------
        >>> import vi_ta
        >>> vi_ta.solve(vi_ta.examples.braess()).totals[["vehicle_time", "delay"]].round().tolist()
        [552.0, 332.0]
        """
        return totals_of(self.tables)

    @property
    def paths(self) -> pd.DataFrame:
        """Flow and cost by path; by departure time too in a dynamic result.

        A region's paths take gigabytes. `save`, `select_link` and `turns` do not need this table.
        """
        return pd.DataFrame(self.tables["paths"])

    @property
    def od(self) -> pd.DataFrame:
        """Volume, mean cost, least cost and excess cost by OD pair."""
        return pd.DataFrame(self.tables["od"])

    @property
    def turns(self) -> pd.DataFrame:
        """Flow by turn: the listed turns first, then every other turn that carries flow."""
        return pd.DataFrame(turn_flows(self.tables))

    def skims(self) -> pd.DataFrame:
        """Cost, time, length and toll of the cheapest route between all pairs of zones.

        Returns
        -------
        DataFrame
            One row for each class, origin and destination, in the problem's own units. Where
            there is no route, all four are infinite.

        Examples
        --------
        >>> import vi_ta
        >>> skims = vi_ta.solve(vi_ta.examples.braess()).skims()
        >>> skims.query("o_zone_id == 1 and d_zone_id == 2")["cost"].round(3).tolist()
        [92.0]
        """
        return skim_table(self.tables, tolls_are_extra(self.certificate))

    @property
    def history(self) -> pd.DataFrame:
        """Seconds, the method's own estimate of the gap, and the objective, by iteration."""
        return pd.DataFrame(self.tables["history"])

    @property
    def verdict(self) -> str:
        """One sentence on whether the gap was reached."""
        proof = self.certificate
        how = f"{self.formulation} by {self.method}"
        if proof.relative_gap is None:
            return f"NOT CONVERGED: {how} ({self.stop_reason}): {'; '.join(proof.violations)}."
        gap = f"relative gap {proof.relative_gap:.3e}, target {self.target_gap:g}"
        if self.converged:
            return f"Converged: {how}, {gap}.{beyond_the_paths(proof, self.target_gap)}{on_the_design(proof)}"
        return f"NOT CONVERGED: {how} ({self.stop_reason}), {gap}. The best flows are kept."

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        compact: bool | None = None,
    ) -> None:
        """Write `summary.json` and one file a table. `vi_ta.load` reads them back.

        Parameters
        ----------
        folder : path
            It is made if it is not there.
        overwrite : bool
            Replace the results that are there.
        compact : bool, optional
            Whether a static result's `paths` and `od` are written as NumPy archives, which are
            many times smaller and quicker than CSV files. By default they are if the problem has
            more than 200,000 OD pairs.

        Examples
        --------
        >>> import vi_ta
        >>> vi_ta.solve(vi_ta.examples.braess()).save("braess-result")
        >>> vi_ta.load("braess-result").converged
        True
        """
        plain = {f.name: getattr(self, f.name) for f in fields(self)}
        del plain["certificate"], plain["tables"]
        summary = {"kind": "result", "converged": self.converged} | plain
        summary |= self.certificate.figures()
        store.save(Path(folder), summary, self.tables, overwrite, compact)

    def select_link(self, link_id: object) -> pd.DataFrame:
        """The rows of `paths` that use a link.

        An equilibrium fixes the flows on links, but seldom those on paths, so these rows are one
        answer of many. `vi_ta.max_entropy` gives the result with the most likely path flows.

        Parameters
        ----------
        link_id : int or str
            The link, as `links` names it.

        Returns
        -------
        DataFrame
            With the columns of `paths`.

        Examples
        --------
        >>> import vi_ta
        >>> vi_ta.solve(vi_ta.examples.braess()).select_link(1)["flow"].round(3).tolist()
        [2.0, 2.0]
        """
        wanted = ids.key(link_id)
        known = [ids.key(own) for own in self.links["link_id"].unique()]
        if wanted not in known:
            raise InputError(f"There is no link {link_id!r}.")
        streamed = StreamingTables(self.tables).streamed.get("paths")
        if streamed is not None and streamed.link_ids is not None:
            return streamed.using(list(map(ids.key, streamed.link_ids)).index(wanted))
        paths = self.paths
        uses = [wanted in map(ids.key, ids.split(sequence)) for sequence in paths["link_sequence"]]
        return paths.loc[uses].reset_index(drop=True)

    def to_geodataframe(self) -> geopandas.GeoDataFrame:
        """`links` with each link's geometry, in the problem's coordinate system.

        Returns
        -------
        geopandas.GeoDataFrame
            A link without a shape of its own is a straight line between its nodes.

        Examples
        --------
        >>> import vi_ta
        >>> vi_ta.solve(vi_ta.examples.braess()).to_geodataframe().geometry[0].wkt
        'LINESTRING (0 0, 1 0.6)'
        """
        return exports.geodataframe(self.tables)

    def to_geojson(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write `links` with their geometry, in longitude and latitude if the CRS is known.

        Parameters
        ----------
        path : path
            The file to write.
        overwrite : bool
            Replace the file if it is there.

        Examples
        --------
        >>> import vi_ta
        >>> vi_ta.solve(vi_ta.examples.braess()).to_geojson("flows.geojson")
        """
        exports.write_links(Path(path), self.tables, overwrite)

    def to_omx(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the skims, and the OD pairs' volumes and mean costs, as OMX matrices.

        Parameters
        ----------
        path : path
            The file to write.
        overwrite : bool
            Replace the file if it is there.

        Examples
        --------
        >>> import vi_ta
        >>> vi_ta.solve(vi_ta.examples.braess()).to_omx("skims.omx")
        """
        write_omx(Path(path), self.tables, tolls_are_extra(self.certificate), overwrite)

    def _rows(self) -> list[tuple[str, str]]:
        run = f"{max(len(self.history) - 1, 0)} iterations, {self.solve_seconds:.3g} s"
        return [*self.certificate.rows(), ("solve", run)]

    def __repr__(self) -> str:
        return display.as_text(self.verdict, self._rows())

    def _repr_html_(self) -> str:
        return display.as_html(self.verdict, [*self._rows(), *(("note", n) for n in self.notes)])
