"""A comparison as one HTML page, without scripts or outside files."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator
from html import escape

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.figure import Figure

from ..plot.maps import draw_links
from ..plot.series import draw_gaps
from ..results.result import Result

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430 }
body { max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .7rem; border-bottom: 1px solid #d5dae1; text-align: right }
th:first-child, td:first-child { text-align: left }
.wide { overflow-x: auto } img { max-width: 100% } .failed { color: #b3261e; font-weight: 600 }
.best { font-size: 1.15em; font-weight: 600; overflow-wrap: anywhere }
details { border-top: 1px solid #d5dae1; padding: .5rem 0 } summary { cursor: pointer; font-weight: 600 }
img { max-height: 80vh } td + td { white-space: nowrap } td:first-child { overflow-wrap: anywhere }
@media (max-width: 40rem) {
  th, td { padding: .2rem .25rem; font-size: .85em }
  .cards thead { display: none } .cards :is(table, tbody, tr) { display: block }
  .cards tr { margin-bottom: 1rem } .cards td { display: flex; justify-content: space-between }
  .cards td:first-child { font-weight: 600 } .cards td::before { content: attr(data-column) }
}
"""
_COLUMNS = {
    "relative_gap": ("Relative gap", ".3e"),
    "objective": ("Objective", ".12g"),
    "total_cost": ("Total cost", ".12g"),
    "max_error": ("Largest error", ".4g"),
    "rms_error": ("RMS error", ".4g"),
    "max_geh": ("Largest GEH", ".3g"),
    "geh_below_5": ("GEH below 5", ".1%"),
    "seconds": ("Seconds", ".3g"),
}
_MEASURES = ("objective", "total_cost")  # the page shows one of them
_WORST_LINKS = {
    "link_id": "Link",
    "from_node_id": "From",
    "to_node_id": "To",
    "flow": "Reference flow",
    "error": "Error",
}
_GEH = (
    "GEH is a link's error weighed by its flow: √(2 (c − r)² / (c + r)), where c is the candidate's "
    "flow and r the reference's. For hourly flows, a GEH below 5 is commonly taken as a good match. "
    "“GEH below 5” is the share of links on which it is."
)
_ROUNDING = 1e-14  # gaps below this differ only by rounding error
_DECADES = 3  # of errors that a map's colours can tell apart


def page(reference: Result, table: pd.DataFrame, links: pd.DataFrame, history: pd.DataFrame) -> str:
    title = escape(f"{reference.problem_name or 'Traffic assignment'}: comparison")
    # A variational inequality has no objective.
    measure = "total_cost" if reference.certificate.objective is None else "objective"
    columns = {
        name: form for name, form in _COLUMNS.items() if name == measure or name not in _MEASURES
    }
    shown = pd.DataFrame(
        {
            "Candidate": table["candidate"],
            "Feasible": table["feasible"].map({True: "yes", False: "NO"}),
        }
    )
    for column, (heading, spec) in columns.items():
        shown[heading] = ["–" if pd.isna(value) else format(value, spec) for value in table[column]]
    heading, spec = _COLUMNS[measure]
    value = getattr(reference.certificate, measure)
    figure = "" if value is None else f" Its {heading.lower()} is {value:{spec}}."
    over_time = " A link's flow is all the vehicles that enter it." * ("time" in reference.links)
    parts = [
        f"<h1>{title}</h1>",
        f"<p class=best>{escape(_best(table))}</p>",
        f"<p{'' if reference.converged else ' class=failed'}>"
        f"Reference: {escape(reference.verdict)}{figure}</p>",
        _table(shown, "wide cards"),
        "<p>The relative gap is zero for an exact answer, and infeasible flows have none. Errors are a "
        f"candidate's link flow less the reference's, on the {links['unique'].sum():,} of "
        f"{len(links):,} links where that flow is unique.{over_time}</p>",
        f"<p>{_GEH}</p>",
    ]
    if len(history):
        curves = {str(name): rows for name, rows in history.groupby("candidate", sort=False)}
        parts += [
            "<h2>Gap against time</h2>",
            _image(draw_gaps(curves), "Relative gap against seconds"),
        ]
    parts += ["<h2>Where the errors are</h2>", *_errors(reference.tables["nodes"], table, links)]
    parts += [f"<p>Note: {escape(note)}</p>" for note in reference.notes]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
        f"<title>{title}</title><style>{_STYLE}</style></head><body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def _best(table: pd.DataFrame) -> str:
    """Which candidate is best, and by what measure."""
    # Rounded flows can have a gap just below zero, which is no better than one just above.
    gap = table["relative_gap"].abs().where(table["feasible"])
    ranked = table.assign(gap=gap.clip(lower=_ROUNDING))[np.isfinite(gap)]
    if ranked.empty:
        lack = "has a relative gap" if table["feasible"].any() else "is feasible"
        return f"No candidate {lack}, so none is best."
    best = ranked[np.isclose(ranked["gap"], ranked["gap"].min(), rtol=1e-6, atol=0)]
    *others, last = (f"“{name}”" for name in best["candidate"])
    least = f"{best['relative_gap'].abs().max():.3e}"
    if len(ranked) == 1:
        only = (
            "candidate" if len(table) == 1 else "candidate that is feasible and has a relative gap"
        )
        return f"{last} is {'best, as ' * (len(table) > 1)}the only {only}. Its gap is {least}."
    who = f"{', '.join(others)} and {last} are equally good" if others else f"{last} is best"
    sentence = f"{who}, with the least relative gap of the feasible candidates: {least}."
    if ranked["rms_error"].min() < (1 - 1e-6) * best["rms_error"].min():
        nearest = ranked.loc[ranked["rms_error"].idxmin(), "candidate"]
        sentence += f" By RMS error, the link flows of “{nearest}” are nearer to the reference's."
    return sentence


def _scale(largest: pd.Series[float]) -> Normalize:
    """One scale for all maps, from each candidate's largest error.

    It is logarithmic where one poor candidate would otherwise leave the others' maps blank.
    """
    largest = largest[largest > 0]
    top = float(largest.max()) if len(largest) else 1.0
    if largest.empty or largest.min() > top / 10:
        return Normalize(-top, top)
    linear_to = 10 ** np.floor(np.log10(max(largest.min() / 10, top / 10**_DECADES)))
    return SymLogNorm(linear_to, vmin=-top, vmax=top)


def _errors(nodes: pd.DataFrame, table: pd.DataFrame, links: pd.DataFrame) -> Iterator[str]:
    """For each candidate: its remarks, a map of its errors, and its worst links."""
    scale = _scale(table["max_error"])
    mapped = nodes["x_coord"].notna().any() and table["max_error"].notna().any()
    if mapped:
        kind = ", which is logarithmic away from zero" * isinstance(scale, SymLogNorm)
        yield f"<p>All maps have one colour scale{kind}. Red is too much flow, and blue too little.</p>"
    for number, (name, feasible, remarks) in enumerate(
        table[["candidate", "feasible", "remarks"]].to_numpy()
    ):
        error = links[f"error_{name}"].where(links["unique"])
        yield f"<details{' open' * (number == 0)}><summary>{escape(name)}</summary>"
        if remarks:
            yield f"<p{'' if feasible else ' class=failed'}>{escape(remarks)}</p>"
        if error.notna().any():
            if mapped:
                values = error.fillna(0).to_numpy()
                label = "flow less the reference's"
                drawn = draw_links(links, nodes, values, label, signed=True, scale=scale)
                yield _image(drawn, f"Map of the link errors of {name}")
            worst = links.assign(error=error).loc[error.abs().nlargest(10).index]
            yield _table(worst[list(_WORST_LINKS)].rename(columns=_WORST_LINKS))
        yield "</details>"


def _table(frame: pd.DataFrame, classes: str = "wide") -> str:
    """Each cell bears its column's name, which a phone shows beside it in place of the header."""

    def cell(column: str, value: object) -> str:
        text = f"{value:.6g}" if isinstance(value, float) else str(value)
        return f'<td data-column="{column}">{escape(text)}</td>'

    header = "".join(f"<th>{column}</th>" for column in frame)
    rows = "\n".join(
        f"<tr>{''.join(map(cell, frame.columns, row))}</tr>"
        for row in frame.itertuples(index=False)
    )
    table = f"<table><thead><tr>{header}</tr></thead><tbody>\n{rows}\n</tbody></table>"
    return f'<div class="{classes}">{table}</div>'


def _image(figure: Figure, description: str) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return f'<img alt="{escape(description)}" src="{source}">'
