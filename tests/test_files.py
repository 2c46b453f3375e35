import functools
import hashlib
import http.server
import json
import threading

import numpy as np
import openmatrix
import pandas as pd
import pytest
from conftest import ROOT
from networks import TWO_ROUTE, folder_of, linear, parallel, trips
from pytest import approx

import vi_ta
from vi_ta import InputError, examples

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
STATIC = TWO_ROUTE | {"demand.csv": "o_zone_id,d_zone_id,volume\n1,2,2500.5\n"}


def flows(problem):
    return vi_ta.solve(problem, gap=1e-12).links["flow"].to_numpy()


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


def test_awkward_real_networks(data, tntp):
    assert (tntp("Austin").network.size, tntp("Austin").demand["volume"].sum()) == (18710, 695013)
    assert flows(tntp("Braess-Example")) == approx([4, 2, 2, 2, 4], abs=1e-6)
    with pytest.raises(InputError, match="(?s)line 1418, column 5.*empty.*'inf' is not finite"):
        vi_ta.read(data / "tntp" / "Munich")
    with pytest.raises(InputError, match="no trips file"):
        vi_ta.read(data / "tntp" / "GoldCoast")
    coast = vi_ta.read(data / "tntp" / "GoldCoast", demand=trips((1, 2, 5))).links
    assert "toll" not in coast and coast.loc[0, ["critical_speed", "lanes"]].tolist() == [42.9, 2]


def test_real_gmns_folders(data, tntp):
    assert flows(vi_ta.read(data / "gmns" / "Two_Corridor"))[0] == approx(5447.852626, abs=1e-5)
    assert flows(vi_ta.read(data / "gmns" / "Sioux_Falls")) == approx(
        flows(tntp("SiouxFalls")), abs=1e-3
    )
    assert any("units look wrong" in note for note in vi_ta.read(data / "gmns" / "Lima").notes)
    lima = vi_ta.solve(vi_ta.read(data / "gmns" / "Lima", length_unit="ft"))
    assert not any("units look wrong" in note for note in lima.notes)
    assert (
        3 < lima.certificate.total_cost / lima.od["volume"].sum() < 20
    )  # minutes, in a small town


@pytest.mark.parametrize("format", ["tntp", "gmns"])
def test_written_problems_read_back(tntp, tmp_path, format):
    problem = tntp("Anaheim").replace(distance_factor=1e-4)
    vi_ta.write(problem, tmp_path, format)
    assert flows(vi_ta.read(tmp_path)) == approx(flows(problem), abs=1e-6)
    with pytest.raises(InputError, match="already exists"):
        vi_ta.write(problem, tmp_path, format)


def test_gmns_holds_dynamic_problems_classes_and_paths(tmp_path):
    classes = parallel(
        trips((1, 2, 8), (1, 2, 1), class_id=["car", "bus"]),
        classes={"class_id": ["car", "bus"], "pce": [1, 3]},
        columns={"allowed_uses": ["car", ""]},
    )
    for number, problem in enumerate(
        [examples.six_link(dynamic=True), examples.two_route(), classes]
    ):
        vi_ta.write(problem, tmp_path / str(number))
        assert vi_ta.solve(vi_ta.read(tmp_path / str(number))).certificate.total_cost == approx(
            vi_ta.solve(problem).certificate.total_cost, rel=1e-6
        )
    with pytest.raises(InputError, match="TNTP cannot hold"):
        vi_ta.write(classes, tmp_path / "t", "tntp")


def test_gmns_by_its_specification(tmp_path):
    files = {
        "config.csv": "long_length,speed\nmeter,km/h\n",
        "node.csv": "node_id,zone_id\nA,1.0\nB,2\nC,2\n",
        "link.csv": "link_id,from_node_id,to_node_id,directed,length,free_speed,capacity,lanes,allowed_uses\n"
        "ab,A,B,false,1000,60,500,2,\nca,C,A,true,1000,60,1000,,auto\nfoot,B,A,true,10,,,,walk\n",
        "demand.csv": "o_zone_id,d_zone_id,volume\n2,1,2000\n",
    }
    result = vi_ta.solve(vi_ta.read(folder_of(tmp_path, files)), gap=1e-12)
    assert result.links.set_index("link_id")["flow"].to_dict() == approx(
        {"ab": 0, "ab:r": 1000, "ca": 1000}
    )
    assert result.od["cost"].tolist() == approx([1.15])
    assert all(
        any(words in note for note in result.notes)
        for words in ("lanes is not given", "not open to cars", "used 0.15")
    )


def german(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: ("Straße,,\n\n" + text).encode("cp1252"),
        lambda text: text.replace("\n", "\r\n,,\r\n"),
        german,
        lambda text: "sep=;\n" + german(text),
        lambda text: (
            text.partition("\n")[0].upper().replace("_", " ").replace(",", " , ")
            + "\n"
            + text.partition("\n")[2]
        ),
    ],
)
def test_files_as_spreadsheets_save_them(tmp_path, save):
    expected = flows(vi_ta.read(folder_of(tmp_path / "clean", STATIC)))
    assert flows(
        vi_ta.read(
            folder_of(tmp_path / "saved", {name: save(text) for name, text in STATIC.items()})
        )
    ) == approx(expected)


def test_an_ambiguous_number_is_not_guessed(tmp_path):
    folder = folder_of(tmp_path, STATIC | {"demand.csv": "o_zone_id;d_zone_id;volume\n1;2;2.500\n"})
    with pytest.raises(InputError, match="line 2, column 3: '2.500' may hold"):
        vi_ta.read(folder)
    assert vi_ta.read(folder, decimal=".").demand["volume"].tolist() == [2.5]


@pytest.mark.parametrize(
    "text",
    [",2,1\n2,0,0\n1,70,0\n", "zone,1.0,2.0\n1,,70\n2,0,\n", "Total,Von,Nach\n70,1.0E+00,2\n"],
)
def test_demand_layouts(tmp_path, text):
    columns = {"Von": "o_zone_id", "Nach": "d_zone_id"} if "Von" in text else None
    problem = vi_ta.read(folder_of(tmp_path, STATIC | {"demand.csv": text}), columns=columns)
    assert vi_ta.solve(problem).od[["o_zone_id", "d_zone_id", "volume"]].to_numpy().tolist() == [
        [1, 2, 70]
    ]


def test_omx(data, tntp, tmp_path):
    sioux = vi_ta.read(data / "tntp" / "SiouxFalls", demand=data / "omx" / "SiouxFalls.omx")
    assert sioux.pairs.volume == approx(tntp("SiouxFalls").pairs.volume)
    with pytest.raises(InputError, match="more than one matrix"):
        vi_ta.read(data / "tntp" / "SiouxFalls", demand=data / "omx" / "no_index.omx")
    with pytest.raises(InputError, match="no zone mapping.*24 zones"):
        vi_ta.read(data / "tntp" / "SiouxFalls", demand=data / "omx" / "no_index.omx", matrix="m1")
    for name, matrix, zones in (
        ("mapped", [[0, 0], [70, 0]], [2, 1]),
        ("bare", [[0, 70], [0, 0]], None),
    ):
        with openmatrix.open_file(tmp_path / f"{name}.omx", "w") as file:
            file["trips"] = np.array(matrix, float)
            if zones:
                file.create_mapping("taz", zones)
        result = vi_ta.solve(
            vi_ta.read(folder_of(tmp_path / "net", STATIC), demand=tmp_path / f"{name}.omx")
        )
        assert result.od["volume"].tolist() == [70]
    result.to_omx(tmp_path / "costs.omx")
    with openmatrix.open_file(tmp_path / "costs.omx") as file:
        assert (
            file["cost"][file.mapping("zone_id")[1], file.mapping("zone_id")[2]]
            == result.od["cost"].item()
        )


def test_results_load_whole_and_are_safe_in_a_spreadsheet(tmp_path):
    problem = linear(
        [("007", "=A1", 1, 1), ("007", "=A1", 5, 1), ("007", "=A1", 2, 3)],
        trips(("007", "=A1", 10 / 3)),
        columns={"link_id": ["@x", 2, "NA"]},
    )
    for number, result in enumerate(
        [
            vi_ta.solve(problem, method="direct"),
            vi_ta.solve(examples.two_route()),
            vi_ta.check(problem, [1, 1, 4 / 3]),
        ]
    ):
        result.save(tmp_path / str(number))
        loaded = vi_ta.load(tmp_path / str(number))
        assert (
            repr(loaded) == repr(result)
            and loaded.notes == result.notes
            and list(loaded.tables) == list(result.tables)
        )
        for name, table in result.tables.items():
            pd.testing.assert_frame_equal(
                loaded.tables[name], table, check_exact=True, check_dtype=False
            )
    assert "'@x,007,'=A1" in (tmp_path / "0" / "links.csv").read_text()
    assert vi_ta.check(problem, tmp_path / "0" / "links.csv", gap=1e-6).passed


def test_format_version_1_still_opens():
    result = vi_ta.load(ROOT / "tests" / "stored" / "result-1")
    assert (
        result.converged
        and result.links["flow"].tolist() == approx([4, 2, 2, 2, 4])
        and len(result.paths) == 3
    )


def test_damaged_and_newer_results_are_refused(tmp_path):
    vi_ta.solve(parallel()).save(tmp_path)
    (tmp_path / "links.csv").write_text("link_id\n1\n")
    with pytest.raises(InputError, match="links.csv is missing or was changed"):
        vi_ta.load(tmp_path)
    (tmp_path / "summary.json").write_text('{"format_version": 99, "tables": {}}')
    with pytest.raises(InputError, match="format version 99"):
        vi_ta.load(tmp_path)


def test_geojson(tmp_path):
    vi_ta.solve(examples.braess()).to_geojson(tmp_path / "links.geojson")
    first = json.loads((tmp_path / "links.geojson").read_text())["features"][0]
    assert first["geometry"]["coordinates"] == [[0, 0], [1, 0.6]] and first["properties"][
        "flow"
    ] == approx(4)
    with pytest.raises(InputError, match="x_coord"):
        vi_ta.solve(parallel()).to_geojson(tmp_path / "none.geojson")


@pytest.fixture
def serve():
    servers = []

    def start(folder):
        handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
        servers.append(http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler))
        threading.Thread(target=servers[-1].serve_forever, daemon=True).start()
        return f"http://127.0.0.1:{servers[-1].server_port}"

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def test_datasets_download_check_and_cache(data, tmp_path, serve, capsys, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    good, empty = serve(data / "tntp"), serve(folder_of(tmp_path / "empty", {}))
    assert (
        vi_ta.datasets.load("siouxfalls", cache=tmp_path, base_url=good).pairs.volume.sum()
        == 360600
    )
    assert "academic research only" in capsys.readouterr().err
    net = vi_ta.datasets.fetch("SiouxFalls", cache=tmp_path, base_url=empty) / "SiouxFalls_net.tntp"
    sound = hashlib.sha256(net.read_bytes()).digest()
    net.write_text("damaged")
    with pytest.raises(InputError, match="could not be downloaded"):
        vi_ta.datasets.fetch("SiouxFalls", cache=tmp_path, base_url=empty)
    folder_of(tmp_path / "empty" / "SiouxFalls", {net.name: "wrong"})
    with pytest.raises(InputError, match="checksum"):
        vi_ta.datasets.fetch("SiouxFalls", cache=tmp_path, base_url=empty)
    vi_ta.datasets.fetch("SiouxFalls", cache=tmp_path, base_url=good)
    assert hashlib.sha256(net.read_bytes()).digest() == sound
