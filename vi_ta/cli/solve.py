"""`vi-ta solve`."""

from pathlib import Path
from typing import Annotated

import typer

import vi_ta

from .._util import display
from ..errors import InputError
from .arguments import flag
from .common import Flags, FormulationName, Overwrite, Source, with_flags
from .robustness import Robustness, require_dynamic, show_robustness

_PLOTS = ("network", "convergence", "paths", "cumulative", "density")


@with_flags
def solve(
    source: Source,
    formulation: FormulationName = None,
    method: Annotated[str, flag("See `vi-ta list`. Default: auto.", "--method", "-m")] = "auto",
    gap: Annotated[
        float | None, flag("The relative gap to certify. Default: the method's own.")
    ] = None,
    time_limit: Annotated[float | None, flag("In seconds.")] = None,
    max_iterations: Annotated[int | None, flag("Default: the method's own.")] = None,
    threads: Annotated[int | None, flag("Default: the cores, up to 8.")] = None,
    solver: Annotated[str | None, flag("For direct and columns: any installed solver.")] = None,
    warm_start: Annotated[Path | None, flag("A folder of earlier results.")] = None,
    out: Annotated[Path | None, flag("A folder for summary.json and the tables.")] = None,
    overwrite: Overwrite = False,
    plot: Annotated[
        bool, flag("Write the plots that fit, to --out or else here.", "--plot")
    ] = False,
    geojson: Annotated[Path | None, flag("Write the links to this file.")] = None,
    omx: Annotated[Path | None, flag("Write the OD costs to this file.")] = None,
    sumo_routes: Annotated[Path | None, flag("Write the vehicles as a SUMO route file.")] = None,
    counts: Annotated[
        Path | None, flag("Compare the flows with these traffic counts: link_id and count.")
    ] = None,
    robustness: Robustness = None,
    progress: Annotated[
        bool | None,
        flag(
            "Show progress on standard error. Default: on a terminal, or if dynamic.",
            "--progress/--no-progress",
        ),
    ] = None,
    *,
    flags: Flags,
) -> None:
    """Solve a problem and certify the answer."""
    from ..io.delimited import csv_text
    from ..io.files import refuse_to_replace, write_texts, writing
    from ..io.store import check_target
    from ..results.counts import read_counts

    pictures = {name: (out or Path()) / f"{name}.png" for name in _PLOTS if plot}
    if plot and counts:
        pictures["counts"] = (out or Path()) / "counts.png"
    fit_table = out / "count_comparison.csv" if out and counts else None
    if out:
        check_target(out, overwrite)
    for path in (geojson, omx, sumo_routes, fit_table, *pictures.values()):
        if path:
            refuse_to_replace(path, overwrite)
    problem = flags.problem(source)
    options = flags.options(vi_ta.solve)
    require_dynamic(robustness, problem)
    if solver:
        options["solver"] = solver
    if geojson and problem.coordinates()["x_coord"].isna().all():
        raise InputError("--geojson needs the nodes' coordinates, and this problem has none.")
    if sumo_routes and not problem.dynamic:
        raise InputError("--sumo-routes needs departure times; give --duration.")
    if counts:  # so that a fault in the file shows before a long solve
        read_counts(problem.network, counts, problem.dynamic, [])
    typer.echo(repr(problem).strip("<>"))
    result = vi_ta.solve(
        problem,
        formulation,
        method=method,
        gap=gap,
        time_limit=time_limit,
        max_iterations=max_iterations,
        threads=threads,
        progress=(problem.dynamic or None) if progress is None else progress,
        warm_start=vi_ta.load(warm_start) if warm_start else None,
        **options,
    )
    typer.echo(repr(result))
    if result.settings:
        typer.echo(
            "settings: " + ", ".join(f"{name}={value}" for name, value in result.settings.items())
        )
    if out:
        result.save(out, overwrite=overwrite)
    fit = None
    if "links" in result.tables and result.certificate.feasible:
        typer.echo(_totals(problem, result))
        if counts:
            typer.echo(repr(fit := vi_ta.compare_counts(result, counts)))
    if fit and fit_table:
        write_texts(fit_table.parent, {fit_table.name: csv_text(fit.table)}, overwrite)
    if geojson:
        result.to_geojson(geojson, overwrite=overwrite)
    if omx:
        result.to_omx(omx, overwrite=overwrite)
    if sumo_routes:
        from ..crosscheck.recorded.exporting import write_sumo_routes

        write_sumo_routes(problem, result, sumo_routes, overwrite=overwrite)
    written = [path for path in (out, geojson, omx, sumo_routes) if path]
    if plot:
        from ..plot.fitting import fitting

        for name, draw in fitting(problem, result, fit).items():
            with writing(pictures[name], overwrite) as scratch:
                draw().savefig(scratch, dpi=150)
            written.append(pictures[name])
    if written:
        typer.echo(f"wrote {', '.join(map(str, written))}")
    # Whoever set a limit or pressed Ctrl-C does not want to wait for more.
    hurried = time_limit is not None or result.stop_reason == "interrupted"
    if result.certificate.feasible and (robustness or result.converged or not hurried):
        show_robustness(robustness, problem, result, result.formulation, {})
    raise typer.Exit(0 if result.converged else 1)


def _totals(problem: "vi_ta.Problem", result: "vi_ta.Result") -> str:
    """The totals that are known, with their units; times also in hours if their unit is stated."""
    from ..problem.units import SECONDS

    links = result.tables["links"]
    time_unit = "s" if "time" in links else problem.time_unit
    rows = []
    for name, value in result.totals.dropna().items():
        is_distance = name == "vehicle_distance"
        unit = problem.length_unit if is_distance else time_unit
        text = _figure(value) + (f" vehicle-{unit}" if unit else "")
        if unit in SECONDS and unit != "h":
            text += f", or {_figure(value * SECONDS[unit] / SECONDS['h'])} vehicle-hours"
        rows.append((str(name).replace("_", " "), text))
    if "volume_capacity" in links and links["volume_capacity"].notna().any():
        row = links["volume_capacity"].idxmax()
        ratio, link = links["volume_capacity"][row], links["link_id"][row]
        rows.append(("volume/capacity", f"at most {ratio:.2f}, on link {link}"))
    return display.as_text("Totals", rows) if rows else "The totals are not known."


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 6) + 0.0:.4g}"
