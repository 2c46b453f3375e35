"""`vi-ta check` and `vi-ta compare`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

import vi_ta

from ..errors import InputError
from .arguments import flag, pairs
from .common import Flags, FormulationName, Overwrite, Source, with_flags
from .robustness import Robustness, require_dynamic, show_robustness

if TYPE_CHECKING:
    import pandas as pd


@with_flags
def check(
    source: Source,
    flows: Annotated[
        Path | None,
        typer.Argument(
            metavar="FLOWS",
            help="Link flows, path flows, vehicles, a folder of results, or a simulator's record. "
            "A duaIterate folder is both PROBLEM and FLOWS.",
        ),
    ] = None,
    formulation: FormulationName = None,
    gap: Annotated[
        float | None, flag("Fail above this relative gap. Default: only if infeasible.")
    ] = None,
    times: Annotated[
        Literal["modelled", "recorded"] | None,
        flag("Judge by our model's times, or by the run's own. Default: as FLOWS suggests."),
    ] = None,
    strict: Annotated[
        bool, flag("Also decide whether link flows serve the right OD pairs.", "--strict")
    ] = False,
    tolerance: Annotated[
        float, flag("The error to allow in each flow, beyond its rounding.")
    ] = 0.0,
    time_limit: Annotated[float | None, flag("In seconds, for --strict.")] = None,
    served: Annotated[Path | None, flag("Elastic demand: a CSV file of each pair's trips.")] = None,
    flow_column: Annotated[
        list[str] | None, flag("Read a column of FLOWS under our name.", metavar="THEIRS=OURS")
    ] = None,
    out: Annotated[Path | None, flag("A folder for summary.json and the tables.")] = None,
    overwrite: Overwrite = False,
    plot: Annotated[
        bool, flag("For a recorded run: write gap.png, to --out or else here.", "--plot")
    ] = False,
    robustness: Robustness = None,
    *,
    flags: Flags,
) -> None:
    """Certify anybody's flows: feasibility first, then the gap."""
    from ..crosscheck.recorded.checking import is_simulators
    from ..crosscheck.sources import as_result
    from ..io.files import refuse_to_replace, writing
    from ..io.store import check_target

    if flows is None and not (Path(source).is_dir() and is_simulators(source)):
        raise InputError("Name the FLOWS to check, after the PROBLEM.")
    flows = flows or Path(source)
    simulated = is_simulators(flows)
    plot = plot or (bool(out) and simulated and flows.is_dir())
    picture = (out or Path()) / "gap.png"
    if out:
        check_target(out, overwrite)
    if plot:
        refuse_to_replace(picture, overwrite)
    if simulated and flows.is_file() and not flags.demand and ".xml" in Path(source).suffixes:
        flags = replace(flags, demand=[str(flows)])  # a bare network has no other trips
    problem = flags.problem(source)
    require_dynamic(robustness, problem)
    given = as_result(flows)
    options = flags.options(vi_ta.check)
    found = vi_ta.check(
        problem,
        given,
        formulation,
        gap=gap,
        times=times,
        strict=strict,
        tolerance=tolerance,
        time_limit=time_limit,
        served=served,
        columns=pairs(flow_column, "--flow-column"),
        encoding=flags.encoding,
        decimal=flags.decimal,
        **options,
    )
    if "iterations" in found.tables:
        typer.echo(found.tables["iterations"].to_string(index=False, float_format="{:.4g}".format))
        typer.echo("The last iteration:")
    typer.echo(repr(found))
    if (
        found.feasible
        and not found.meets(gap or 1e-12)
        and not (worst := found.worst_pairs(5)).empty
    ):
        typer.echo(f"Worst OD pairs:\n{_listed(worst)}")
    if out:
        found.save(out, overwrite=overwrite)
        typer.echo(f"wrote {out}")
    if plot and found.feasible:
        from ..plot.recorded import recorded_gap

        with writing(picture, overwrite) as scratch:
            recorded_gap(found).savefig(scratch, dpi=150)
        typer.echo(f"wrote {picture}")
    if robustness and found.level == "recorded":
        raise InputError("--robustness varies our traffic model, which this check does not use.")
    if found.feasible and "paths" in found.tables:
        # A result brings its settings. A file has been read already, in the user's own way.
        judged = given if isinstance(given, vi_ta.Result) else found.tables["paths"]
        show_robustness(robustness, problem, judged, found.formulation, options)
    raise typer.Exit(0 if found.passed else 1)


def _listed(worst: "pd.DataFrame") -> str:
    """A table; but routes are too long for its cells."""
    if "quicker_route" not in worst:
        return worst.to_string(index=False)
    return "\n".join(
        f"  {row.o_zone_id} -> {row.d_zone_id}: {row.volume:g} vehicles lose {row.excess_cost:.1f} s "
        f"each. Vehicle {row.vehicle_id}, at {row.departure_time:g} s,\n"
        f"    took   {row.link_sequence}\n    missed {row.quicker_route}"
        for row in worst.itertuples()
    )


@with_flags
def compare(
    source: Source,
    candidates: Annotated[
        list[str],
        typer.Argument(
            metavar="CANDIDATE...",
            help="Methods, formulations, FORMULATION:METHOD, or files of flows.",
        ),
    ],
    formulation: FormulationName = None,
    gap: Annotated[
        float | None, flag("For the methods that are run. Default: each one's own.")
    ] = None,
    time_limit: Annotated[float | None, flag("In seconds, for each of them.")] = None,
    out: Annotated[Path, flag("The report, or a folder for it. Default: comparison.html.")] = Path(
        "comparison.html"
    ),
    overwrite: Overwrite = False,
    *,
    flags: Flags,
) -> None:
    """Compare answers with the exact solution, and write an HTML report."""
    from ..io.files import refuse_to_replace

    out = out if out.suffix.lower() in (".html", ".htm") else out / "comparison.html"
    refuse_to_replace(out, overwrite)
    found = vi_ta.compare(
        flags.problem(source),
        candidates,
        formulation,
        gap=gap,
        time_limit=time_limit,
        **flags.options(vi_ta.compare),
    )
    typer.echo(f"Reference: {found.reference.verdict}")
    typer.echo(
        found.table.drop(columns="remarks").to_string(
            index=False, na_rep="-", float_format=lambda value: f"{value:.6g}"
        )
    )
    for name, remarks in found.table[["candidate", "remarks"]].to_numpy():
        if remarks:
            typer.echo(f"{name}: {remarks}")
    found.to_html(out, overwrite=overwrite)
    typer.echo(f"wrote {out}")
    raise typer.Exit(0 if found.reference.converged and found.table["feasible"].all() else 1)
