"""MATSim's files, against its own reader; PTV's matrices; and the files that are only named."""

import gzip

import matsim
import pyarrow
import pytest
from pytest import approx

import vi_ta

NETWORK = """<?xml version="1.0" encoding="utf-8"?>
<!DOCTYPE network SYSTEM "network_v2.dtd">
<network>
<nodes><node id="0" x="0" y="0"/><node id="1" x="1" y="0"/><node id="2" x="2" y="0"/>
<node id="3" x="3" y="0"/></nodes>
<links capperiod="02:00:00">
<link id="home" from="0" to="1" length="900" capacity="2000" freespeed="10" permlanes="1"/>
<link id="fast" from="1" to="2" length="500" capacity="1200" freespeed="10" permlanes="1"/>
<link id="slow" from="1" to="2" length="800" capacity="9000" freespeed="10" permlanes="1">MORE</link>
<link id="rail" from="1" to="2" length="1" capacity="9" freespeed="Infinity" permlanes="1" modes="pt"/>
<link id="work" from="2" to="3" length="100" capacity="2000" freespeed="10" permlanes="2" modes="car,bike"/>
</links>
</network>"""
BAN = (
    '<attributes><attribute name="disallowedNextLinks">{"car":[["work"]]}</attribute></attributes>'
)


def leg(person, time, mode="car", end="arrival"):
    """Two seconds to get out, 110 s on `fast`, and 10 s on `work`."""
    who = f'person="{person}" vehicle="of {person}" legMode="{mode}"'
    steps = [(0, "departure", "home"), (0, "vehicle enters traffic", "home")]
    steps += [(2, "left link", "home"), (2, "entered link", "fast")]
    if end == "arrival":
        steps += [(112, "left link", "fast"), (112, "entered link", "work")]
        steps += [(122, "vehicle leaves traffic", "work")]
    steps += [(122, end, "work")]
    return [(time + t, f'type="{kind}" link="{link}" {who}') for t, kind, link in steps]


def write(folder, *legs, more=""):
    events = sorted((event for one in legs for event in one), key=lambda event: event[0])
    lines = [f'<event time="{time}" {rest}/>' for time, rest in events]
    text = "\n".join(['<events version="1.0">', *lines, "</events>"])
    (folder / "events.xml.gz").write_bytes(gzip.compress(text.encode()))
    (folder / "events.xml.zst").write_bytes(pyarrow.compress(text.encode(), "zstd", asbytes=True))
    (folder / "network.xml").write_text(NETWORK.replace("MORE", more))
    return vi_ta.read(folder / "network.xml", demand=folder / "events.xml.gz")


def test_the_network_and_the_legs_are_those_of_matsims_own_reader(tmp_path):
    problem = write(tmp_path, leg("a", 0), leg("b", 5), leg("a", 900), leg("c", 7, "bike"))
    theirs = matsim.read_network(str(tmp_path / "network.xml")).links.set_index("link_id")
    theirs = theirs.drop("rail")
    ours = problem.links.set_index("link_id").loc[theirs.index]
    assert ours["free_flow_time"].tolist() == approx(list(theirs["length"] / theirs["freespeed"]))
    assert ours["capacity"].tolist() == approx(list(theirs["capacity"] / 2))
    departures = matsim.event_reader(str(tmp_path / "events.xml.gz"), "departure")
    times = [event["time"] for event in departures if event["legMode"] == "car"]
    assert problem.demand["start_time"].tolist() == times
    assert "rail" not in set(problem.links["link_id"]) and vi_ta.solve(problem).converged


@pytest.mark.parametrize("name", ["events.xml.gz", "events.xml.zst"])
def test_the_gap_of_car_legs(tmp_path, name):
    problem = write(tmp_path, leg("a", 0), leg("a", 900), leg("c", 7, "bike"), leg("d", 8, "bike"))
    found = vi_ta.check(problem, tmp_path / name, times="recorded", gap=0.5)
    assert found.passed and (found.relative_gap, found.noise) == approx((30 / 92, 0))
    assert found.tables["vehicles"]["vehicle_id"].tolist() == ["a#1", "a#2"]
    assert any("Legs left out: 2 by bike" in note for note in found.notes)


def test_a_banned_turn_is_no_quicker_route_and_a_stuck_agent_is_named(tmp_path, cli):
    write(tmp_path, leg("a", 0), leg("b", 500, end="stuckAndAbort"), more=BAN)
    shown = cli("check", "network.xml", "events.xml.gz", "--gap", 0.1)
    assert shown.exit_code == 1 and "relative gap 0.0000e+00" in shown.stdout
    assert "1 vehicles never arrived, and are judged as far as they came: b#1" in shown.stderr


def test_entities_are_not_expanded_and_no_dtd_is_read(tmp_path):
    (tmp_path / "network_v2.dtd").write_text('<!ATTLIST link modes CDATA "pt">')
    assert len(write(tmp_path, leg("a", 0)).links) == 5
    for entity in ('"ten"', 'SYSTEM "network_v2.dtd"'):
        declared = f"[<!ENTITY e {entity}>]"
        text = NETWORK.replace('SYSTEM "network_v2.dtd"', declared).replace("MORE", "&e;")
        (tmp_path / "network.xml").write_text(text)
        with pytest.raises(vi_ta.InputError, match="line 2, .*entities are not expanded"):
            vi_ta.read(tmp_path / "network.xml", demand={(0, 3): 1})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("town.net", "$VISION\n* a town\n$NODE:NO;XCOORD\n", "a Visum network. Export"),
        ("town.211", "c Emme\r\nc\r\nt nodes init\r\na* 1 0 0\r\n", "an Emme network .* Export"),
        ("plans.xml", "<population/>", "holds <population>, and is no network"),
    ],
)
def test_other_tools_files_are_named(tmp_path, name, text, message, encoding):
    (tmp_path / name).write_bytes(text.encode(encoding))
    with pytest.raises(vi_ta.InputError, match=message):
        vi_ta.read(tmp_path / name, demand={(1, 2): 1})


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("$O;D2\n* from to\n7.00 8.30\n* factor\n1.50\n1 2 4\n", [1, 2, 6, 25_200, 30_600]),
        ('$ON;D2\r\n1 2 6\r\n$NAMES\r\n1 "West"\r\n', [1, 2, 6]),
        ("$OMR\n4\n- -\n1\n1 2 6", [1, 2, 6]),
        ("$VR\n0.00 0.00\n2\n* zones\n2\n1 2\n0 3\n0\n0\n", [1, 2, 6]),
    ],
)
def test_ptv_matrices(tmp_path, text, row):
    (tmp_path / "trips.mtx").write_text(text)
    demand = vi_ta.read("example:braess", demand=tmp_path / "trips.mtx").demand
    assert demand.query("volume > 0").to_numpy().tolist() == [row]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("$O\n1 2 6\n", "line 2: a line of times"),
        ("$O\n7.75 8.00\n1\n1 2 6\n", "line 2: a line of times"),
        ("$O\n7.00 8.00\n1\n1 2\n", "line 4: a row must be"),
        ("$O\n7.00 8.00\n1\n1 2 six\n", "line 4, column volume: 'six'"),
        ("$VN\n2\n1 2\n0 6 0\n", "a cell for each pair"),
    ],
)
def test_bad_ptv_matrices(tmp_path, text, message):
    (tmp_path / "trips.fma").write_text(text)
    with pytest.raises(vi_ta.InputError, match=message):
        vi_ta.read("example:braess", demand=tmp_path / "trips.fma")


def test_changes_and_signals_can_be_named(tmp_path, cli):
    (tmp_path / "works.csv").write_text("link_id,start_time,end_time,capacity\n3,00:01,00:02,500\n")
    (tmp_path / "lights.csv").write_text("link_id,cycle,green_start,green\n4,60,0,30\n")
    problem = vi_ta.read("example:two_route", changes="works.csv", signals="lights.csv")
    assert problem.changes["end_time"].tolist() == [120] and len(problem.signals) == 1
    shown = cli("solve", "example:two_route", "--changes", "lights.csv")
    assert shown.exit_code == 2 and "lights.csv: no column named start_time" in shown.stderr


def test_a_leg_with_no_departure_and_one_at_another_time_are_named(tmp_path):
    problem = write(tmp_path, leg("a", 0))
    write(tmp_path, leg("a", 5000), leg("b", 9)[1:])
    notes = " ".join(vi_ta.check(problem, tmp_path / "events.xml.gz").notes)
    assert "1 that enter traffic with no departure event" in notes
    assert "outside the times of their pair's demand" in notes
