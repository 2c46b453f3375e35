"""Redraw figures 4 to 7 of Ugirumurera et al. (arXiv:1804.11026), and print its findings beside ours.

The paper gives no jam density, cell length or step. Ours are 140 veh/km, 40 m and 2 s.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import vi_ta

SETTINGS: dict[str, Any] = {
    "step": 2,
    "interval": 2,
    "horizon": 600,
    "link_time": "ratio",
    "read_at": "start",
    "gap": 1e-9,
}
ACTUAL, INSTANT, MN = "CTM, actual time", "CTM, instantaneous time", "MN"
MODELS = {
    ACTUAL: ("ctm-vi", "actual"),
    INSTANT: ("ctm-vi", "instantaneous"),
    MN: ("mn-vi", "instantaneous"),
}
SHORT, LONG = "0;3;4;5", "0;2;4;5"


def by_path(result: vi_ta.Result, column: str) -> pd.DataFrame:
    return result.paths.pivot(index="start_time", columns="link_sequence", values=column)


def by_link(result: vi_ta.Result, column: str) -> pd.DataFrame:
    return result.links.pivot(index="time", columns="link_id", values=column)


def draw(path: Path, across: str, panels: dict[str, pd.DataFrame], columns: int = 1) -> None:
    """One panel a table, and one line a column."""
    rows = len(panels) // columns
    figure = Figure(figsize=(6 * columns, 1 + 2.1 * rows), layout="constrained")
    for ax, (title, table) in zip(
        figure.subplots(rows, columns, sharex=True, squeeze=False).flat, panels.items(), strict=True
    ):
        for name, style in zip(table, ["-", "--", "-.", ":"], strict=False):
            ax.plot(table[name].dropna(), style, label=name, linewidth=1.2)
        ax.axhline(0, color="grey", linewidth=0.5, zorder=0)
        ax.set_title(title, loc="left", size=10)
        ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    figure.supxlabel(across, size=10)
    figure.savefig(path, dpi=130)


def swings(result: vi_ta.Result) -> int:
    """How often the greater part of the demand changes path."""
    flow = by_path(result, "flow")
    return int(np.count_nonzero(np.diff(flow[LONG] > flow[SHORT])))


def largest_swing(result: vi_ta.Result) -> float:
    """The largest difference between the two paths' costs, once they have first met."""
    cost = by_path(result, "cost")
    difference = cost[LONG] - cost[SHORT]
    return float(difference[(difference <= 1e-6).cummax()].abs().max())


def findings(results: dict[str, vi_ta.Result], far: dict[str, pd.DataFrame]) -> pd.DataFrame:
    rows = []
    on_3 = by_link(results[ACTUAL], "travel_time")[3]
    times = {"The queue spills onto link 3": (100, on_3.index[on_3 > 1.001 * on_3.min()].min())}
    for name, theirs in ((ACTUAL, 116), (INSTANT, 121)):
        cost = by_path(results[name], "cost")
        times[f"Paths 1 and 2 first cost the same ({name})"] = (
            theirs,
            cost.index[cost[LONG] <= cost[SHORT] + 1e-6].min(),
        )
    rows += [
        (what, f"about {theirs} s", f"{ours:g} s", abs(ours - theirs) <= 8)
        for what, (theirs, ours) in times.items()
    ]
    counts = {}
    for demand in (1100, 1300, 1500):
        problem = vi_ta.examples.six_link(dynamic=True, demand=(demand, 300))
        settings = SETTINGS | {"horizon": None}
        counts[demand] = [
            swings(vi_ta.solve(problem, travel_time=time, **settings))
            for time in ("actual", "instantaneous")
        ]
    ours = "; ".join(f"{a} and {i} at {demand} veh/h" for demand, (a, i) in counts.items())
    rows.append(
        (
            "Demand then swings between the paths",
            "at a range of demands",
            f"changes of path, actual and instantaneous: {ours}",
            all(min(c) > 1 for c in counts.values()),
        )
    )
    rows.append(
        (
            "With actual time it changes path less often",
            "yes",
            "by the same counts",
            all(a < i for a, i in counts.values()),
        )
    )
    reach = [largest_swing(results[name]) for name in (ACTUAL, INSTANT)]
    ours = "the costs part by up to {:.1f} s, against {:.1f} s".format(*reach)
    rows.append(("With actual time the swings are smaller", "yes", ours, reach[0] < reach[1]))
    share = by_path(results[MN], "flow")[SHORT].min() / 1300
    rows.append(("MN keeps everyone on path 1", "yes", f"{share:.0%}", share > 0.999))
    fullest = by_link(results[MN], "vehicles")[4].idxmax()
    rows.append(
        (
            "Under MN link 4 fills",
            "until 300 s",
            f"until {fullest:g} s, when the last departures reach it",
            300 <= fullest <= 330,
        )
    )
    total = {name: far[name]["wardrop_distance"].sum() * 2 / 3600 for name in (MN, INSTANT)}
    rows.append(
        (
            "MN is farthest from Wardrop",
            "yes",
            f"{total[MN]:.0f} veh s, against {total[INSTANT]:.0f}",
            total[MN] > total[INSTANT],
        )
    )
    lasts = far[MN].index[far[MN]["state_distance"] > 0.5].max()
    rows.append(("MN's state distance lasts past 300 s", "yes", f"until {lasts:g} s", lasts > 300))
    table = pd.DataFrame(rows, columns=["Finding", "Paper", "Here", "Holds"])
    return table.assign(Holds=table["Holds"].map({True: "yes", False: "NO"}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--out", type=Path, default=Path("figures"), help="a folder for the figures"
    )
    out = parser.parse_args().out
    warnings.filterwarnings(
        "ignore", ".*first-in first-out"
    )  # the paths are given, so no search matters
    out.mkdir(parents=True, exist_ok=True)

    static = {
        g: vi_ta.solve(vi_ta.examples.six_link(g), method="gp").paths["flow"].to_numpy()
        for g in np.linspace(0, 20, 81)
    }
    draw(
        out / "figure4.png",
        "gamma",
        {"Static path flows (veh/h)": pd.DataFrame(static, ["path 1", "path 2", "path 3"]).T},
    )

    problem, results = vi_ta.examples.six_link(dynamic=True), {}
    for name, (formulation, time) in MODELS.items():
        results[name] = vi_ta.solve(
            problem, formulation, method="epm", travel_time=time, **SETTINGS
        )
        print(f"{name}: {results[name].verdict}")
    panels = {}
    for name, result in results.items():
        flow, cost = by_path(result, "flow"), by_path(result, "cost")
        panels[f"{name}: flow (veh/h)"] = pd.DataFrame(
            {"path 1": flow[SHORT], "path 2": flow[LONG]}
        )
        panels[f"{name}: cost difference (s)"] = pd.DataFrame({"c2 - c1": cost[LONG] - cost[SHORT]})
    draw(out / "figure5.png", "departure time (s)", panels, columns=2)
    vehicles = {
        f"{name}: vehicles": by_link(r, "vehicles")[[2, 3, 4]].add_prefix("link ")
        for name, r in results.items()
    }
    draw(out / "figure6.png", "time (s)", vehicles)
    far = {
        name: vi_ta.distances(problem, r, results[ACTUAL]).set_index("time")
        for name, r in results.items()
    }
    titles = {
        "wardrop_distance": "Distance to Wardrop (veh/h x s)",
        "state_distance": "State distance (vehicles)",
    }
    draw(
        out / "figure7.png",
        "time (s)",
        {
            title: pd.DataFrame({name: far[name][column] for name in far})
            for column, title in titles.items()
        },
    )

    table = findings(results, far)
    for row in [table.columns, ["---"] * 4, *table.to_numpy()]:
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main()
