"""Checks by recorded times: how fast they are, and what they say of SUMO's duaIterate.

python benchmarks/run.py --parts records dua-iterate

This needs `pip install eclipse-sumo sumolib`. Times are the processor's, over all threads.
"""

import gzip
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from measure import Row, alone

import vi_ta

SIDE = 36  # junctions along each side of the large grid, which gives 5,040 edges
FLEETS = (10_000, 100_000)
ITERATIONS = (1, 10, 25, 50)
RECORDING = ("--vehroute-output.exit-times", "--vehroute-output.write-unfinished")


def run(folder: Path, tool: str, *arguments: object) -> None:
    """One of SUMO's programs or scripts."""
    import sumo

    home = Path(sumo.SUMO_HOME)
    program = [sys.executable, home / "tools" / tool] if ".py" in tool else [home / "bin" / tool]
    command = [str(word) for word in (*program, *arguments)]
    environment = os.environ | {"SUMO_HOME": str(home)}
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)


def large_run(folder: Path, vehicles: int) -> None:
    """Two hours of trips between random junctions, on random staircases, in SUMO's queue model."""
    grid = ("--grid", "--grid.number", SIDE, "--grid.length", 200, "--default.lanenumber", 2)
    run(folder, "netgenerate", *grid, "-o", "grid.net.xml")
    random = np.random.default_rng(0)
    letters = [a + b for a in "AB" for b in "ABCDEFGHIJKLMNOPQRSTUVWXYZ"]
    with (folder / "trips.xml").open("w") as out:
        out.write("<routes>\n")
        for n in range(vehicles):
            here, there = (np.array(divmod(k, SIDE)) for k in random.choice(SIDE**2, 2, False))
            moves = np.repeat(np.diag(np.sign(there - here)), abs(there - here), axis=0)
            places = np.cumsum([here, *random.permutation(moves)], axis=0).tolist()
            names = [f"{letters[x]}{y}" for x, y in places]
            edges = " ".join(a + b for a, b in zip(names, names[1:], strict=False))
            depart = 7200 * n / vehicles
            out.write(
                f'<vehicle id="{n}" depart="{depart:.2f}"><route edges="{edges}"/></vehicle>\n'
            )
        out.write("</routes>\n")
    files = ("-n", "grid.net.xml", "-r", "trips.xml", "--vehroute-output", "vehroute.xml")
    run(folder, "sumo", *files, *RECORDING, "--mesosim", "--log", "log.txt")


def rewrite(folder: Path) -> None:
    """The same run as a plain table, and as MATSim's network and events."""
    import sumolib

    net = sumolib.net.readNet(str(folder / "grid.net.xml"))
    nodes = [f'<node id="{node.getID()}" x="0" y="0"/>' for node in net.getNodes()]
    links = [
        f'<link id="{e.getID()}" from="{e.getFromNode().getID()}" to="{e.getToNode().getID()}" '
        f'length="{e.getLength()}" freespeed="{e.getSpeed()}" capacity="3600" permlanes="2"/>'
        for e in net.getEdges()
    ]
    (folder / "network.xml").write_text(
        "\n".join(["<network><nodes>", *nodes, "</nodes><links>", *links, "</links></network>"])
    )
    with (
        (folder / "table.csv").open("w") as table,
        gzip.open(folder / "events.xml.gz", "wt", 1) as events,
    ):
        table.write("vehicle_id,link_id,entry_time,exit_time\n")
        events.write("<events>\n")
        for vehicle in sumolib.xml.parse(str(folder / "vehroute.xml"), "vehicle"):
            name, clock, route = vehicle.id, vehicle.depart, vehicle.route[0]
            who = f'person="{name}" link="start" legMode="car" vehicle="{name}"'
            for kind in ("departure", "vehicle enters traffic"):
                events.write(f'<event time="{clock}" type="{kind}" {who}/>\n')
            for edge, left in zip(route.edges.split(), route.exitTimes.split(), strict=True):
                table.write(f"{name},{edge},{clock},{left}\n")
                for moment, kind in ((clock, "entered link"), (left, "left link")):
                    events.write(
                        f'<event time="{moment}" type="{kind}" link="{edge}" vehicle="{name}"/>\n'
                    )
                clock = left
            for kind in ("vehicle leaves traffic", "arrival"):
                events.write(f'<event time="{clock}" type="{kind}" {who}/>\n')
        events.write("</events>\n")


def read_and_check(folder: Path, network: str, demand: str, record: str) -> Row:
    began = time.process_time()
    problem = vi_ta.read(folder / network, demand=folder / demand)
    read = time.process_time()
    found = vi_ta.check(problem, folder / record, times="recorded")
    return {
        "record": record,
        "vehicles": f"{found.details['vehicles']:,.0f}",
        "s to read the problem": read - began,
        "s to read and check the record": time.process_time() - read,
        "gap": found.relative_gap,
    }


def records() -> list[Row]:
    rows = []
    for vehicles in FLEETS:
        with tempfile.TemporaryDirectory() as name:
            large_run(folder := Path(name), vehicles)
            rewrite(folder)
            cases = [
                ("grid.net.xml", "trips.xml", "vehroute.xml"),
                ("network.xml", "events.xml.gz", "events.xml.gz"),
                ("grid.net.xml", "trips.xml", "table.csv"),
            ]
            if not rows:
                alone(read_and_check, folder, *cases[0])  # to compile the search
            rows += [alone(read_and_check, folder, *case) for case in cases]
    return rows


def iterate(folder: Path) -> None:
    """duaIterate on a grid of 5 by 5 signals, with 20 minutes of trips across it."""
    grid = ("--grid", "--grid.number", 5, "--grid.length", 300, "--grid.attach-length", 300)
    signals = ("--default-junction-type", "traffic_light", "--tls.cycle.time", 60)
    run(folder, "netgenerate", *grid, *signals, "--no-turnarounds", "-o", "grid.net.xml")
    ends = [(f"left{a}A{a}", f"E{b}right{b}") for a in (1, 2, 3) for b in (1, 2, 3)]
    ends += [(f"bottom{'ABCDE'.index(a)}{a}0", f"{a}4top{'ABCDE'.index(a)}") for a in "BCD"]
    ends += [("left0A0", "E2right2"), ("left4A4", "E2right2"), ("bottom0A0", "E4top4")]
    flows = [
        f'<flow id="f{n}" from="{a}" to="{b}" begin="0" end="1200" '
        f'vehsPerHour="{240 if n < 9 else 480}" departLane="best" departSpeed="max"/>'
        for n, (a, b) in enumerate(ends)
    ]
    (folder / "flows.xml").write_text("\n".join(["<routes>", *flows, "</routes>"]))
    files = ("-n", "grid.net.xml", "-F", "flows.xml", "--vehroute-file", "detailed")
    run(folder, "assign/duaIterate.py", *files, "-l", max(ITERATIONS))


def beside_ours(folder: Path) -> list[Row]:
    problem = vi_ta.read(folder / "grid.net.xml", demand=folder / "flows.xml")
    runs = {
        f"duaIterate, iteration {n}": folder / f"{n - 1:03}" / f"vehroute_{n - 1:03}.xml"
        for n in ITERATIONS
    }
    result = vi_ta.solve(problem, gap=1e-3, max_iterations=60, threads=1)
    vi_ta.write_sumo_routes(problem, result, folder / "ours.rou.xml")
    files = ("-n", "grid.net.xml", "-r", "ours.rou.xml", "--vehroute-output", "ours.xml")
    run(folder, "sumo", *files, *RECORDING, "--log", "log.txt")
    runs["SUMO, on our routes"] = folder / "ours.xml"
    runs[f"`ctm-vi` itself, at a gap of {result.certificate.relative_gap:.0e}"] = result
    checks = {name: vi_ta.check(problem, run, times="recorded") for name, run in runs.items()}
    return [
        {
            "run": name,
            "gap": found.relative_gap,
            "noise": found.noise,
            "mean trip, s": found.tables["vehicles"]["recorded_time"].mean(),
            "teleported": found.details["teleported"],
            "never arrived": found.details["never_entered"] + found.details["never_arrived"],
        }
        for name, found in checks.items()
    ]


def dua_iterate() -> list[Row]:
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        iterate(Path(name))
        return beside_ours(Path(name))


PARTS = {"records": records, "dua-iterate": dua_iterate}
