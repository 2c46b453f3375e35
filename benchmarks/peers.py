"""vi_ta beside tap-b, pytraf and AequilibraE, all judged by vi_ta's certificate.

Each solver runs on one thread, and its clock counts the processor's time, which other work on the
machine hardly changes. Every clock leaves out reading and includes set-up. A short run is
repeated, and the median is taken.
"""

import ctypes
import os
import pty
import re
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from measure import Row, alone, network, warm_up

import vi_ta

GAPS = dict.fromkeys(
    ["SiouxFalls", "Anaheim", "Barcelona", "Winnipeg", "Chicago-Sketch", "Berlin-Center"], 1e-12
) | {"Austin": 1e-10}
SLOW_PEERS_SKIP = ("Berlin-Center", "Austin")  # pytraf and AequilibraE need many minutes there
REPEATS = 25  # at most: a run of milliseconds varies by half from one to the next
REPEATING_SECONDS = 4  # after which no further repeat is begun


def ours(problem: vi_ta.Problem, gap: float) -> Row:
    began = time.process_time()
    result = vi_ta.solve(problem, method="gp", gap=gap, threads=1)
    seconds = time.process_time() - began
    curve = result.history[["seconds", "relative_gap"]].to_numpy()
    return {
        "seconds": seconds,
        "flows": result.links["flow"].to_numpy(),
        "curve": curve * [seconds / result.solve_seconds, 1],
    }


def _cpu_seconds(pid: int) -> float:
    """Of another process, by Linux's clock for it."""
    clock = ctypes.c_int()
    ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock))
    return time.clock_gettime(clock.value)


def tap_b(binary: str, problem: vi_ta.Problem, gap: float, seconds: float = 900) -> Row:
    """Its own clock leaves out set-up and gap checks, so its lines are timed as they appear."""
    with tempfile.TemporaryDirectory() as folder:
        vi_ta.write(problem.replace(name="p"), folder, "tntp")
        tags = {
            "NETWORK FILE": "p_net.tntp",
            "TRIPS FILE": "p_trips.tntp",
            "FILE PATH": "./",
            "CONVERGENCE GAP": gap,
            "MAX RUN TIME": seconds,
            "MAX ITERATIONS": 10_000,
        }
        Path(folder, "run.txt").write_text(
            "".join(f"<{tag}> {value}\n" for tag, value in tags.items())
        )
        reader, writer = pty.openpty()  # on a terminal it does not buffer its lines
        process = subprocess.Popen([binary, "run.txt"], cwd=folder, stdout=writer, stderr=writer)
        os.close(writer)
        began = 0.0
        curve = []
        peak = 0
        with open(reader) as lines, suppress(OSError):
            for line in lines:
                if "Creating initial bushes" in line:
                    began = _cpu_seconds(process.pid)
                elif found := re.search(r"Iteration \d+: gap (\S+),", line):
                    curve.append((_cpu_seconds(process.pid) - began, float(found[1])))
                    with suppress(OSError, IndexError):
                        peak = int(
                            Path(f"/proc/{process.pid}/status")
                            .read_text()
                            .partition("VmHWM:")[2]
                            .split()[0]
                        )
        process.wait()
        rows = re.findall(r"\((\d+),(\d+)\) (\S+)", Path(folder, "flows.txt").read_text())
    flows = pd.DataFrame(rows, columns=["from_node_id", "to_node_id", "flow"])
    return {
        "seconds": curve[-1][0],
        "flows": flows,
        "curve": np.array(curve),
        "peak MB": peak // 1024 or None,
    }


def _accepted(problem: vi_ta.Problem) -> pd.DataFrame:
    """The same costs without a power of 0, which pytraf and AequilibraE refuse."""
    links = problem.links.assign(fixed=problem.user_classes.fixed_cost[0])
    flat = links["power"] == 0
    links["free_flow_time"] *= 1 + links["b"] * flat
    return links.assign(b=links["b"] * ~flat, power=links["power"] + flat)


def pytraf_gp(problem: vi_ta.Problem, gap: float) -> Row:
    import pytraf

    links = _accepted(problem)
    net = problem.network
    pairs = problem.pairs
    nodes = len(net.node_ids)
    places = np.flatnonzero(net.zone >= 0)
    began = time.process_time()
    columns = [links[name].to_numpy(float) for name in ("free_flow_time", "capacity", "b", "power")]
    graph = pytraf.Network(
        nodes, net.tail, net.head, *columns, is_centroid=~net.through, is_endpoint=net.zone >= 0
    )
    demand = pytraf.Demand(nodes, places[pairs.origin], places[pairs.destination], pairs.volume)
    users = pytraf.TrafficClass(demand, extra_link_cost=links["fixed"].to_numpy())
    result = graph.assign(users, gap=gap, max_iter=5000, threads=1)
    return {"seconds": time.process_time() - began, "flows": np.array(result.links.flow)}


def aequilibrae_bfw(problem: vi_ta.Problem, gap: float) -> Row:
    """To 1e-6 by its own measure, since Frank-Wolfe does not reach 1e-12."""
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.routing import Network
    from aequilibrae.traffic import TrafficAssignment, TrafficClass
    from aequilibrae.traffic.vdf import bpr

    links = _accepted(problem).rename(columns={"from_node_id": "a_node", "to_node_id": "b_node"})
    links = links.assign(direction=1, free_flow_time=links["free_flow_time"].clip(lower=1e-9))
    zones = problem.network.zone_ids.astype(np.int64)
    pairs = problem.pairs
    trips = np.zeros((len(zones), len(zones)))
    trips[pairs.origin, pairs.destination] = pairs.volume
    matrix = AequilibraeMatrix(zones)
    matrix["cars"] = trips
    columns = "link_id a_node b_node direction capacity free_flow_time b power fixed"
    began = time.process_time()
    users = TrafficClass(
        mode="c",
        cost="free_flow_time",
        demand=matrix,
        fixed_cost_field="fixed",
        graph_options={"block_centroid_flows": not problem.network.through.all()},
    )
    assignment = TrafficAssignment(
        network=Network(links[columns.split()], centroids=zones),
        classes=[users],
        time_field="free_flow_time",
        capacity_field="capacity",
        vdf=bpr,
        name_mapping={"alpha": "b", "beta": "power"},
        algorithm="bfw",
    )
    results = assignment.execute(max_iterations=5000, rgap=1e-6, cores=1, elementwise_cores=1)
    return {"seconds": time.process_time() - began, "flows": results[["PCE_AB"]].fillna(0)}


def timed(solver: Callable[..., Row], name: str) -> Row:
    problem = network(name)
    if solver is ours:
        warm_up()
    runs = [solver(problem, GAPS[name])]
    while len(runs) < REPEATS and sum(run["seconds"] for run in runs) < REPEATING_SECONDS:
        runs.append(solver(problem, GAPS[name]))
    return sorted(runs, key=lambda run: run["seconds"])[len(runs) // 2]


def run(binary: str | None, names: list[str], picture: Path) -> list[Row]:
    solvers: dict[str, Callable[..., Row]] = {"vi_ta": ours}
    solvers |= {"tap-b": partial(tap_b, str(Path(binary).resolve()))} if binary else {}
    solvers |= {"pytraf": pytraf_gp, "AequilibraE": aequilibrae_bfw}
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    rows: list[Row] = []
    own: dict[str, float] = {}
    for place, name in enumerate(names, 1):
        ax = figure.add_subplot(
            2,
            (len(names) + 2) // 2,
            place,
            title=name,
            xscale="log",
            yscale="log",
            xlabel="CPU seconds",
        )
        ax.set(ylim=(1e-15, 100), ylabel="relative gap")
        ax.tick_params(which="minor", labelbottom=False)
        for color, (label, solver) in enumerate(solvers.items()):
            if label in ("pytraf", "AequilibraE") and name in SLOW_PEERS_SKIP:
                continue
            try:
                found = alone(timed, solver, name)
            except Exception as error:  # a peer that is missing or fails is a row, not the end
                rows.append(
                    {
                        "network": name,
                        "solver": label,
                        "certified gap": f"failed: {type(error).__name__}",
                    }
                )
                print(name, label, repr(error), flush=True)
                continue
            proof = vi_ta.check(network(name), found["flows"])
            gap = "infeasible" if proof.relative_gap is None else abs(proof.relative_gap)
            rows.append(
                {
                    "network": name,
                    "solver": label,
                    "CPU seconds": found["seconds"],
                    "over vi_ta's": found["seconds"] / own.setdefault(name, found["seconds"]),
                    "certified gap": gap,
                    "peak MB": found["peak MB"],
                }
            )
            print(rows[-1], flush=True)
            if "curve" in found:
                ax.plot(found["curve"][:, 0], found["curve"][:, 1].clip(1e-15), color=f"C{color}")
            if not isinstance(gap, str):
                ax.plot(found["seconds"], max(gap, 2e-15), "o", color=f"C{color}", label=label)
    legend = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        legend.values(),
        legend,
        loc="lower right",
        frameon=False,
        title="lines: own gap\ndots: certified",
        bbox_to_anchor=(0.95, 0.1),
    )
    figure.savefig(picture, dpi=110)
    return rows
