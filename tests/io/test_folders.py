"""Which file of a folder holds what, and the note on those that are passed over."""

import os
import sqlite3
from contextlib import closing

import pandas as pd
import pytest
from folders import ONE_LINK, has_note, read, total_cost
from networks import folder_of
from pytest import approx

import vi_ta
from vi_ta import InputError
from vi_ta.io.files import scratch_beside

TOWN = {
    "town_net.tntp": "<NUMBER OF ZONES> 2\n<END OF METADATA>\n1 2 1000 1 10 0.15 4 0 0 1 ;\n",
    "town_trips.tntp": "Origin 1\n2 : 1000;\n",
    "town_node.tntp": "Node X Y ;\n1 0 0 ;\n2 5 0 ;\n",
}
ROADS = "from_node_id to_node_id free_flow_time capacity\n1 2 10 1000\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("town_Node-Conversion.txt", "1 501\n2 502\n"),
        ("town_node_old.tntp", "1 0 0\n2 9 9\n"),
        ("town_net_cache.dat", "\0\1\2"),
        ("town_net_readme.txt", "Links of the town\n"),
        ("town_trips_notes.txt", "Origin of the data: a survey\n"),
    ],
)
def test_a_file_with_a_like_name_stops_nothing(tmp_path, name, text):
    problem = read(tmp_path, TOWN | {name: text})
    assert total_cost(problem) == approx(11500) and problem.nodes["x_coord"].tolist() == [0, 5]


def test_a_conversion_of_node_numbers_is_no_map(tmp_path):
    files = TOWN | {"town_node.tntp": None, "town_Node-Conversion.txt": "1 501\n2 502\n"}
    assert "x_coord" not in read(tmp_path, files).nodes


def test_two_files_of_trips_are_still_a_question(tmp_path):
    with pytest.raises(InputError, match="several trips files"):
        read(tmp_path, TOWN | {"town_trips_pm.tntp": "Origin 1\n2 : 5;\n"})


@pytest.mark.parametrize("name", ["roads.txt", "roads.dat", "roads_net.txt", "roads.tab", "roads"])
@pytest.mark.parametrize("mark", ["\t", ",", "   "])
def test_a_table_of_links_under_any_suffix(tmp_path, name, mark):
    folder_of(tmp_path, {name: ROADS.replace(" ", mark), "demand.csv": ONE_LINK["demand.csv"]})
    assert vi_ta.read(tmp_path / name).links["capacity"].tolist() == [1000]


def test_a_folder_of_text_tables(tmp_path):
    files = {
        "links.dat": ROADS,
        "nodes.dat": "node_id zone_id\n 1 7 \n 2 8 \n",
        "demand.txt": "Morning trips\norigin destination trips\n7 8 1000\n",
    }
    assert total_cost(read(tmp_path, files)) == approx(11500)
    with pytest.raises(InputError, match="line 2: 3 fields.*which is empty"):
        read(tmp_path, files | {"links.dat": ROADS.replace("\n1", "\n2 1 9\n1")})


def test_the_note_names_what_has_content_and_the_likeliest_first(tmp_path):
    files = {f"census_{n:02}.csv": "a,b\n1,2\n" for n in range(12)}
    files |= {"turns.csv": "a,b\n1,2\n", "signal_plan.csv": "a\n1\n"}
    files |= {"link_tod.csv": "link_id,capacity\n,\n", "bans.txt": "\n"}
    note = next(n for n in read(tmp_path, ONE_LINK | files).notes if "not used" in n)
    assert "not used: turns.csv, signal_plan.csv, census_00.csv" in note and "4 more" in note


def test_empty_sheets_tables_and_indexes_are_not_named(tmp_path):
    tables = {
        "link": pd.DataFrame([[1, 2, 10, 1000]], columns=ROADS.split()[:4]),
        "closures": pd.DataFrame(columns=["link_id"]),
        "tolls": pd.DataFrame({"link_id": [1]}),
    }
    with (
        closing(sqlite3.connect(tmp_path / "a.sqlite")) as database,
        pd.ExcelWriter(folder_of(tmp_path / "b", {}) / "a.xlsx") as book,
    ):
        database.execute("CREATE VIRTUAL TABLE idx_link_geometry USING rtree(id, low, high)")
        for name, table in tables.items():
            table.to_sql(name, database, index=False)
            table.to_excel(book, sheet_name=name, index=False)
    for path in (tmp_path / "a.sqlite", tmp_path / "b" / "a.xlsx"):
        assert has_note(vi_ta.read(path, demand={(1, 2): 1}), f"not used: {path.name} [tolls].")


def test_a_scratch_folder_is_as_open_as_any_other(tmp_path):
    """On Windows, a folder that is private to its owner makes all that is written in it so."""
    before = os.umask(0o022)
    try:
        (tmp_path / "plain").mkdir()
        with scratch_beside(tmp_path / "file") as scratch:
            assert scratch.stat().st_mode == (tmp_path / "plain").stat().st_mode
    finally:
        os.umask(before)


def test_other_coordinates_leave_the_centroids_closed(tmp_path):
    """TAPLite's centroids are the first nodes, so the order of the new file must not count."""
    files = {
        "link.csv": "from_node_id,to_node_id,vdf_fftt,b\n1,3,1,0\n3,2,1,0\n1,4,5,0\n4,2,5,0\n",
        "node.csv": "node_id,zone_id\n1,1\n2,2\n3,3\n4,0\n",
        "demand.csv": "o_zone_id,d_zone_id,volume\n1,2,1\n",
    }
    places = pd.DataFrame({"node_id": [4, 3, 2, 1], "x_coord": [4, 3, 2, 1], "y_coord": 0})
    assert total_cost(read(tmp_path, files, nodes=places)) == approx(10)
    damaged = read(tmp_path, files | {"node.csv": "node_id\n1\n1\n"}, nodes=places)
    assert total_cost(damaged) == approx(2) and has_note(damaged, "node.csv is not used")
