"""SUMO's files, against the real SUMO."""

import gzip
import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from conftest import need
from pytest import approx

import vi_ta

RECORDING = ("--vehroute-output.exit-times", "--vehroute-output.write-unfinished")
TRIPS = """<routes>
  <vType id="lorry" vClass="truck"/> <vType id="bike" vClass="bicycle"/>
  <route id="down" edges="top0A2 A2A1 A1A0 A0bottom0"/>
  <flow id="east" from="left1A1" to="C1right1" begin="0" end="300" vehsPerHour="1300"/>
  <flow id="few" route="down" begin="0" end="250" period="100"/>
  <flow id="some" from="bottom1B0" to="B2top1" begin="0:00:10" end="0:03:30" number="20"/>
  <trip id="one" depart="20.5" from="left0A0" to="C2right2"/>
  <trip id="heavy" type="lorry" depart="30" from="left0A0" to="C0right0"/>
  <trip id="light" type="bike" depart="40" from="left2A2" to="C2right2"/>
</routes>"""


def sumo(folder, tool, *arguments):
    found = importlib.util.find_spec("sumo")
    need(found, "SUMO is not installed: pip install eclipse-sumo")
    home = Path(found.origin).parent
    program = [sys.executable, home / "tools" / tool] if ".py" in tool else [home / "bin" / tool]
    command = [str(word) for word in (*program, *arguments)]
    environment = os.environ | {"SUMO_HOME": str(home)}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def simulate(town, record, *options, trips="trips.xml"):
    files = ("-n", "town.net.xml", "-r", trips, "--vehroute-output", record)
    sumo(town, "sumo", *files, *RECORDING, *options)
    return town / record


def elements(path, name):
    return pd.DataFrame([e.attrib for e in ElementTree.parse(path).iter(name)])


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sumo")
    grid = ("--grid", "--grid.number", 3, "--grid.length", 150, "--grid.attach-length", 150)
    options = ("--tls.set", "B1", "--tls.cycle.time", 60, "--no-turnarounds")
    sumo(folder, "netgenerate", *grid, *options, "-o", "town.net.xml")
    text = (folder / "town.net.xml").read_text()
    (folder / "town.net.xml").write_text(text.replace('offset="0"', 'offset="17"'))
    (folder / "trips.xml").write_text(TRIPS)
    return folder


@pytest.fixture(scope="module")
def problem(town):
    return vi_ta.read(town / "town.net.xml", demand=town / "trips.xml")


def test_turns_are_the_networks_connections(town, problem):
    roads = problem.links.query("link_type != 'zone connector'")
    turns = roads.merge(roads, left_on="to_node_id", right_on="from_node_id")
    banned = set(zip(problem.turns["from_link_id"], problem.turns["to_link_id"], strict=True))
    allowed = set(zip(turns["link_id_x"], turns["link_id_y"], strict=True)) - banned
    connections = elements(town / "town.net.xml", "connection")
    assert allowed == {(a, b) for a, b in connections[["from", "to"]].to_numpy() if a[0] != ":"}


def test_greens_are_when_sumo_shows_them(town, problem):
    event = '<timedEvent type="SaveTLSStates" source="B1" dest="states.xml"/>'
    (town / "show.xml").write_text(f"<additional>{event}</additional>")
    sumo(town, "sumo", "-n", "town.net.xml", "-a", "show.xml", "--end", 130)
    states = elements(town / "states.xml", "tlsState")
    index = elements(town / "town.net.xml", "connection").set_index(["from", "to"])["linkIndex"]
    assert len(problem.signals) == index.notna().sum()
    for row in problem.signals.itertuples():
        shown = states["state"].str[int(index[row.link_id, row.to_link_id])].isin(["G", "g"])
        assert shown.equals(
            (states["time"].astype(float) - row.green_start) % row.cycle < row.green
        )


@pytest.mark.parametrize("options", [(), ("--vehroute-output.internal", "-H"), ("--mesosim",)])
def test_trip_times_and_waits_are_those_of_tripinfo(town, problem, options):
    record = simulate(town, "run.xml.gz", "--tripinfo-output", "info.xml", *options)
    found = vi_ta.check(problem, record)
    info = elements(town / "info.xml", "tripinfo").set_index("id").drop("light")
    vehicles = found.tables["vehicles"].set_index("vehicle_id").loc[info.index]
    wait, duration = (
        pd.to_timedelta(info[name]).dt.total_seconds()
        if "-H" in options
        else info[name].astype(float)
        for name in ("departDelay", "duration")
    )
    assert len(info) == found.details["vehicles"] == problem.demand["volume"].sum()
    assert vehicles["wait"].tolist() == approx(wait.tolist(), abs=0.06)
    assert vehicles["recorded_time"].tolist() == approx((wait + duration).tolist(), abs=0.06)
    assert found.meets(1) and found.details["without_a_choice"] == 1
    assert any("1 of types that the demand does not have (light)" in note for note in found.notes)


def test_a_run_cut_short_accounts_for_every_vehicle(town, problem):
    options = ("--end", 200, "--time-to-teleport", 10, "--statistic-output", "stat.xml")
    found = vi_ta.check(problem, simulate(town, "short.xml", *options, "--log", "short.log"), gap=1)
    told = elements(town / "stat.xml", "vehicles").astype(int).iloc[0]
    assert found.details["never_arrived"] == told["running"] > 0 and not found.passed
    # The bicycle is among those that SUMO inserted.
    assert found.details["never_entered"] == problem.demand["volume"].sum() - told["inserted"] + 1
    assert (
        0 < found.details["teleported"] <= int(elements(town / "stat.xml", "teleports")["total"][0])
    )


def test_sumo_runs_our_routes_for_the_same_vehicles(town, problem, cli):
    words = ("solve", town / "town.net.xml", "--demand", town / "trips.xml", "--gap", 0.05)
    assert cli(*words, "--sumo-routes", town / "ours.rou.xml").exit_code == 0
    found = vi_ta.check(problem, simulate(town, "ours.xml", trips="ours.rou.xml"), gap=1)
    assert found.passed and not any("does not say when" in note for note in found.notes)
    written = elements(town / "ours.rou.xml", "vehicle").set_index("id")["depart"].astype(float)
    assert written[["one", "few.2", "some.3"]].tolist() == [20.5, 200, 40]


def test_each_iteration_of_duaiterate(town, problem, cli, tmp_path):
    files = ("-n", town / "town.net.xml", "-t", town / "trips.xml", "-l", 2)
    sumo(tmp_path, "assign/duaIterate.py", *files, "--vehroute-file", "detailed")
    shown = cli("check", ".", "--out", "out")
    assert shown.exit_code == 0 and (tmp_path / "out" / "gap.png").exists()
    table = vi_ta.load("out").tables["iterations"]
    alone = [vi_ta.check(problem, f"00{n}/vehroute_00{n}.xml").relative_gap for n in (0, 1)]
    assert table["relative_gap"].tolist() == approx(alone, rel=0.02)
    with pytest.raises(vi_ta.InputError, match="only estimates"):
        vi_ta.check(problem, next(tmp_path.glob("001/*.rou.alt.xml.gz")))
    for record in tmp_path.glob("*/vehroute*"):
        record.unlink()
    assert "--vehroute-file detailed" in cli("check", ".").stderr


def test_a_matrix_between_districts_is_that_of_od2trips(town):
    (town / "taz.xml").write_text(
        '<tazs><taz id="A1" edges="left0A0 left1A1"/><taz id="2"><tazSource id="right1C1" '
        'weight="1"/><tazSink id="C1right1" weight="1"/><tazSink id="C2right2" weight="1"/></taz></tazs>'
    )
    (town / "od.fma").write_text("$OR;D2\n* from to\n0.05 0.10\n* factor\n2.00\nA1 2 15\n")
    sumo(town, "od2trips", "-n", "taz.xml", "-d", "od.fma", "--spread.uniform", "-o", "od.xml")
    problem = vi_ta.read(town / "town.net.xml", demand=town / "od.fma", districts=town / "taz.xml")
    departs = elements(town / "od.xml", "trip")["depart"].astype(float)
    row = problem.demand.iloc[0]
    assert (row.volume, row.start_time, row.end_time) == (len(departs), 300, 600)
    assert departs.between(300, 600).all()
    found = vi_ta.check(problem, simulate(town, "od-run.xml", "-a", "taz.xml", trips="od.xml"))
    assert found.meets(9) and found.tables["od"]["o_zone_id"].tolist() == ["A1"]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('<trip id="x" depart="0" from="nowhere" to="A1B1"/>', "line 2, .*nowhere is no edge"),
        ('<trip id="x" depart="soon" from="A0A1" to="A1B1"/>', "line 2, .*soon"),
        ('<trip id="x" from="A0A1" to="A1B1"/>', "line 2, .*'depart' is needed"),
        ('<vehicle id="x" depart="0" route="r"/>', "line 2, .*'r' is needed"),
        ('<trip id="x" depart="0" fromTaz="q" to="A1B1"/>', "line 2, .*'q' is not a zone"),
        ('<flow id="x" from="A0A1" to="A1B1" end="9" number="-3"/>', "line 2, .*negative"),
        ("<trip", "line 3, .*not XML"),
    ],
)
def test_bad_trips(town, tmp_path, body, message):
    (tmp_path / "bad.xml").write_text(f"<routes>\n{body}\n</routes>")
    with pytest.raises(vi_ta.InputError, match=message):
        vi_ta.read(town / "town.net.xml", demand=tmp_path / "bad.xml")


def test_records_that_cannot_be_judged(town, problem, tmp_path):
    text = simulate(town, "whole.xml").read_bytes()
    for data, message in [
        (text[: len(text) // 2], "breaks off"),
        (gzip.compress(text)[:-200], "ended before"),
        (text.replace(b"exitTimes", b"other"), "--vehroute-output.exit-times"),
        (b"<tripinfos/>", "holds <tripinfos>"),
    ]:
        (tmp_path / "bad.xml").write_bytes(data)
        with pytest.raises(vi_ta.InputError, match=message):
            vi_ta.check(problem, tmp_path / "bad.xml")


def test_a_vehicle_that_never_left_its_last_edge_has_not_arrived(town, problem, tmp_path):
    text = simulate(town, "whole.xml").read_text()
    cut = re.sub(r'(exitTimes="[^"]* )[\d.]+"', r'\1-1"', text, count=1)
    (tmp_path / "cut.xml").write_text(cut)
    assert vi_ta.check(problem, tmp_path / "cut.xml").details["never_arrived"] == 1


def test_trips_between_junctions_choose_their_first_edge(town):
    flow = '<flow id="j" fromJunction="A0" toJunction="C2" begin="0" end="60" number="10"/>'
    (town / "junctions.xml").write_text(f"<routes>{flow}</routes>")
    record = simulate(town, "junction-run.xml", "--junction-taz", trips="junctions.xml")
    files = ("-n", "town.net.xml", "-r", "junctions.xml", "-o", "routed.xml")
    sumo(town, "duarouter", *files, "--junction-taz")
    for demand in (town / "junctions.xml", town / "routed.xml"):
        found = vi_ta.check(vi_ta.read(town / "town.net.xml", demand=demand), record)
        pairs = found.tables["od"][["o_zone_id", "d_zone_id", "volume"]]
        assert found.meets(1) and pairs.to_numpy().tolist() == [["A0", "C2", 10]]


def test_a_problem_from_sumo_can_be_written_and_read_back(town, problem, tmp_path):
    vi_ta.write(problem, tmp_path / "town")
    record = simulate(town, "again.xml")
    first, second = (vi_ta.check(p, record) for p in (problem, vi_ta.read(tmp_path / "town")))
    assert second.total_cost == approx(first.total_cost)
    assert second.details == approx(first.details)
