"""AequilibraE 2's turn restrictions. Its own shortest paths give the same costs on this network."""

import sqlite3
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath

import h5py
import pandas as pd
import pytest
from folders import ONE_LINK, has_note, read, total_cost
from pytest import approx

import vi_ta
from vi_ta import InputError
from vi_ta.io.tabular import read_only_uri

# From 1 to 2: 2 minutes through 3; 4 with a U-turn at the dead end 4; 10 on the direct link.
LINKS = {
    "link_id": [1, 2, 3, 4],
    "a_node": [1, 2, 3, 1],
    "b_node": [3, 3, 4, 2],
    "direction": [1, -1, 0, 1],
    "modes": "ctw",
    "travel_time_ab": [1, None, 1, 10],
    "travel_time_ba": [None, 1, 1, None],
    "b": 0,
}
COLUMNS = ["from_node", "via_node", "to_node", "penalty", "modes"]


def project(folder, restrictions, u_turns="0", **options):
    tables = {
        "links": LINKS,
        "nodes": {"node_id": [1, 2, 3, 4], "is_centroid": [1, 1, 0, 0]},
        "modes": {"mode_name": ["car", "truck", "walk"], "mode_id": list("ctw"), "pce": 1},
        "about": {"infoname": ["allow_uturns"], "infovalue": u_turns},
        "turn_restrictions": pd.DataFrame(restrictions, columns=COLUMNS).assign(restriction_id=1),
        "idx_turn_restrictions_geometry_node": {"nodeno": [1]},
    }
    with closing(sqlite3.connect(folder / "project_database.sqlite")) as database:
        for name, table in tables.items():
            pd.DataFrame(table).to_sql(name, database, index=False, if_exists="replace")
    return vi_ta.read(folder, **{"demand": {(1, 2): 1}} | options)


@pytest.mark.parametrize(
    ("restrictions", "u_turns", "cost"),
    [
        ([], "0", 2),
        ([(1, 3, 2, None, "c")], "0", 10),
        ([(1, 3, 2, None, "c")], "1", 4),
        ([(1, 3, 2, None, "w")], "0", 2),
        ([(1, 3, 2, 3.5, "wc")], "0", 5.5),
        ([(1, 3, 2, None, "c"), (3, 4, 3, 0.5, "c")], "0", 4.5),
        ([(1, 3, 2, None, "c"), (3, 4, 3, 0.0, "c")], "0", 4),
    ],
)
def test_restrictions_are_applied(tmp_path, restrictions, u_turns, cost):
    problem = project(tmp_path, restrictions, u_turns)
    assert total_cost(problem) == approx(cost) and not has_note(problem, "not used")


def test_a_restriction_for_some_classes_only_is_refused(tmp_path):
    demand = {"car": {(1, 2): 1}, "truck": {(1, 2): 2}}
    both = [(1, 3, 2, None, "c"), (1, 3, 2, None, "t")]
    assert total_cost(project(tmp_path, both, demand=demand)) == approx(30)
    with pytest.raises(InputError, match="row 1, column 5 .modes.*some of the classes"):
        project(tmp_path, both[1:], demand=demand)


def test_restrictions_for_other_modes(tmp_path):
    assert has_note(project(tmp_path, [(1, 3, 2, None, "w")]), "1 restrictions are for modes")
    with pytest.raises(InputError, match="'cx' has a mode that no table"):
        project(tmp_path, [(1, 3, 2, None, "cx")], demand={"car": {(1, 2): 1}})


def test_restrictions_as_a_table_of_their_own(tmp_path):
    (tmp_path / "bans.csv").write_text("from_node,via_node,to_node,penalty\n1,3,2,\n2,3,1,\n")
    problem = project(tmp_path, [(1, 3, 2, 1, "c")], turns=tmp_path / "bans.csv")
    assert total_cost(problem) == approx(4) and has_note(problem, "line 3", "skipped")
    vi_ta.write(problem, tmp_path / "copy")
    assert total_cost(vi_ta.read(tmp_path / "copy")) == approx(4)


def test_another_table_of_that_name_is_named(tmp_path):
    problem = read(tmp_path, ONE_LINK | {"turn_restrictions.csv": "from_way,to_way\n1,2\n"})
    assert has_note(problem, "not used: turn_restrictions.csv")


def test_a_sparse_matrix(tmp_path):
    with h5py.File(tmp_path / "trips.omx", "w") as file:
        file.attrs["SHAPE"] = [2, 2]
        for name, values in {"data": [7.0], "col_index": [1], "row_index": [0, 1, 1]}.items():
            file[f"sparse/car/{name}"] = values
    assert total_cost(project(tmp_path, [], demand=tmp_path / "trips.omx")) == approx(14)


def test_a_database_on_a_share_has_an_address_without_a_host(tmp_path):
    share = read_only_uri(PureWindowsPath(r"\\server\plans\a #1\p.sqlite"))
    assert share == "file:////server/plans/a%20%231/p.sqlite?mode=ro"
    assert read_only_uri(PureWindowsPath(r"C:\a\p.sqlite")) == "file:///C:/a/p.sqlite?mode=ro"
    assert read_only_uri(PurePosixPath("/a?/p.sqlite")) == "file:///a%3F/p.sqlite?mode=ro"
    (folder := tmp_path / "100% #1 \u00e9").mkdir()
    assert total_cost(project(folder, [])) == approx(2)
