"""TNTP networks and trips."""

import shutil

import pytest
from folders import flows, has_note, read
from networks import folder_of, trips
from pytest import approx

import vi_ta
from vi_ta import InputError

NET = """<NUMBER OF ZONES> 2
<NUMBER OF NODES> 9
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 3
<TOLL FACTOR> 2
<END OF METADATA>
~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\tlink_type\t;
\t1\t9\t10\t1\t0\t0.15\t4\t0\t0\t1\t;
9 2 10 1 1 10 1 0 0 1;
\t9\t2\t10\t1\t3\t1\t0\t0\t1\t1
"""


TRIPS = "<NUMBER OF ZONES> 2\n<TOTAL OD FLOW> 11\n<END OF METADATA>\nOrigin 1\n1 : 1; 2:10\n"


def test_tntp(tmp_path):
    problem = vi_ta.read(folder_of(tmp_path, {"x_net.txt": NET, "x_trips.txt": TRIPS}))
    assert flows(problem) == approx([10, 7, 3]) and "1 intrazonal" in problem.notes[0]
    assert flows(vi_ta.read(tmp_path / "x_net.txt", toll_factor=0)) == approx([10, 5, 5])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\t3\t1\t0", "\t\t1\t0", r"line 10, column 5 \(free_flow_time\): the field is empty"),
        ("9 2 10 1", "9 2 ten 1", r"line 9, column 3 \(capacity\): 'ten' is not a number"),
        ("9 2 10 1", "9 2 0 1", "line 9, column 3.*zero capacity"),
        ("9 2 10 1", "9 2 10", "line 9, column 10: 9 fields"),
        ("LINKS> 3", "LINKS> 4", "line 4.*says 4, but 3 follow"),
        ("NODES> 9", "NODES> 1000000000", "line 2.*over the limit"),
        ("2:10", "2 10", "x_trips.txt, line 5, column 2: expected"),
        ("2:10", "7:10", "line 5, column 2 .destination.: '7' is not a zone"),
    ],
)
def test_tntp_faults_are_located(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        vi_ta.read(
            folder_of(
                tmp_path,
                {"x_net.txt": NET.replace(old, new), "x_trips.txt": TRIPS.replace(old, new)},
            )
        )


def test_awkward_real_networks(data, tntp, tmp_path):
    assert flows(tntp("Braess-Example")) == approx([4, 2, 2, 2, 4], abs=1e-6)
    with pytest.raises(InputError, match="(?s)line 1418, column 5.*empty.*'inf' is not finite"):
        vi_ta.read(data / "tntp" / "Munich")
    shutil.copy(data / "tntp" / "GoldCoast" / "Goldcoast_network_2016_01.tntp", tmp_path)
    with pytest.raises(InputError, match="no trips file"):
        vi_ta.read(tmp_path)
    coast = vi_ta.read(tmp_path, demand=trips((1, 2, 5)))
    assert "toll" not in coast.links and has_note(coast, "not used", "critical_speed")
    assert coast.links.loc[0, ["critical_speed", "lanes"]].tolist() == [42.9, 2]


@pytest.mark.extra_data
def test_the_files_of_tap_b(tntp):
    assert (tntp("Austin").network.size, tntp("Austin").demand["volume"].sum()) == (18710, 695013)


def test_a_trips_file_sets_the_factors_of_its_class(tmp_path):
    files = {"x_net.txt": NET, "a.txt": "<DISTANCE FACTOR> 3\n" + TRIPS, "b.txt": TRIPS}
    folder_of(tmp_path, files)
    demand = {"a": tmp_path / "a.txt", "b": tmp_path / "b.txt"}
    # Each link is 1 long, and the last has a toll of 1, which the network's file doubles.
    fixed = vi_ta.read(tmp_path, demand=demand).user_classes.fixed_cost
    assert fixed.tolist() == [[3, 3, 5], [0, 0, 2]]
    overruled = vi_ta.read(tmp_path, demand=demand, distance_factor=0)
    assert overruled.user_classes.fixed_cost.tolist() == [[0, 0, 2]] * 2
    assert has_note(overruled, "distance_factor", "gives way")


def test_tags_are_used_or_named(tmp_path):
    tags = "<DEMAND MULTIPLIER> 2\n<PCE> 3\n"
    problem = read(tmp_path, {"x_net.txt": NET, "x_trips.txt": tags + TRIPS})
    assert problem.pairs.volume.tolist() == [20] and has_note(problem, "PCE", "not used")


def one_link(path, header, row):
    net = f"<NUMBER OF ZONES> 2\n<END OF METADATA>\n~ {header}\n{row} ;\n"
    return read(path, {"x_net.tntp": net, "x_trips.tntp": TRIPS})


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("from to length capacity fft b power\n~ checked in May", "1 2 3 500 7 1 4"),
        ("from to capacity fft b power speed toll", "1 2 500 7 1 4 50 0"),
        ("from to capacity dist minutes b power speed critical_speed", "1 2 500 3 7 1 4 50 30"),
        ("Init node Term node Capacity Length Free Flow Time B Power", "1 2 500 3 7 1 4"),
        ("links to and from the centre", "1 2 500 3 7 1 4"),
    ],
)
def test_the_header_is_believed(tmp_path, header, row):
    links = one_link(tmp_path, header, row).links.reindex(
        columns=["capacity", "free_flow_time", "b", "power", "toll"], fill_value=0
    )
    assert links.to_numpy().tolist() == [[500, 7, 1, 4, 0]]


@pytest.mark.parametrize(
    "header",
    ["from to length capacity minutes b power", "Init node Term node Length Capacity Time B Power"],
)
def test_a_header_that_contradicts_the_standard_order_is_not_overruled(tmp_path, header):
    with pytest.raises(InputError, match="line 3.*not in the standard order.*free_flow_time"):
        one_link(tmp_path, header, "1 2 3 500 7 1 4")


def test_an_asymmetric_network_says_how_it_is_meant(tntp, tmp_path):
    assert has_note(tntp("Winnipeg-Asymmetric"), "7 hours", "junction_hours=7")
    assert not has_note(tntp("Winnipeg"), "asymmetric")
    header = "~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\t;\n"
    net = f"<NUMBER OF ZONES> 245\n<END OF METADATA>\n{header}1 2 900 1 0.75 0.1 1.5 50 0 1;\n"
    hessen = read(tmp_path, {"copy_net.tntp": net}, demand={(1, 2): 1})
    assert has_note(hessen, "junction_hours=21.5") and hessen.links["link_type"].tolist() == [1]
