"""The files of other tools, read by the rules of each."""

import sqlite3
import struct

import numpy as np
import openmatrix
import pandas as pd
import pytest
from folders import ONE_LINK, has_note, read, total_cost
from pytest import approx

import vi_ta

PLAIN = ONE_LINK | {"config.csv": None}
TAPLITE = "link_id,from_node_id,to_node_id,lanes,capacity,vdf_fftt,vdf_alpha,vdf_beta,vdf_plf"
# The way through zone 3 takes 2 minutes, and the way round it 10.
SHORT_CUT = PLAIN | {
    "node.csv": "node_id,zone_id\n1,1\n2,2\n3,3\n4,0\n",
    "link.csv": f"{TAPLITE}\n1,1,3,1,9,1,0,4,1\n2,3,2,1,9,1,0,4,1\n3,1,4,1,9,5,0,4,1\n4,4,2,1,9,5,0,4,1\n",
}
PATH4GMNS = """
agents:
  - {type: a, name: auto, vot: 30, pce: 1}
demand_periods:
  - {period: AM, time_period: 0700-0900}
  - period: PM
    time_period: 1700-1800
    special_event: {enable: true, affected_links: [{link_id: 1, capacity_ratio: 0.5}]}
demand_files:
  - {file_name: demand.csv, period: AM, agent_type: a}
  - {file_name: evening.csv, period: PM, agent_type: a}
"""
SECTIONS = """[demand_period],demand_period_id,demand_period,time_period
,1,AM,0700_0930
[agent_type],agent_type_id,agent_type,name,VOT,PCE
,1,p,passenger,10,1
[demand_file_list],file_sequence_no,file_name,format_type,demand_period,agent_type,scale_factor
,1,demand.csv,column,AM,p,2.5
"""


@pytest.mark.parametrize(
    ("first", "options", "minutes"),
    [
        (None, {}, 10),
        (-1, {}, 10),
        (0, {}, 2),
        (3, {}, 2),
        (4, {}, 10),
        (-1, {"through_zones": True}, 2),
    ],
)
def test_centroids(tmp_path, first, options, minutes):
    settings = None if first is None else f"number_of_iterations,first_through_node_id\n1,{first}\n"
    problem = read(tmp_path, SHORT_CUT | {"settings.csv": settings}, **options)
    assert total_cost(problem) == approx(1000 * minutes)


def test_gmns_plus_without_settings_or_a_peak_load_factor(tmp_path):
    links = SHORT_CUT["link.csv"].replace(",vdf_plf", "").replace(",4,1\n", ",4\n")
    assert total_cost(read(tmp_path, SHORT_CUT | {"link.csv": links})) == approx(10_000)


def test_plain_gmns_says_that_routes_pass_through_zones(tmp_path):
    problem = read(
        tmp_path, SHORT_CUT | {"node.csv": "node_id,zone_id\n1,1\n2,2\n3,3\n4,\n"}, dialect="gmns"
    )
    assert total_cost(problem) == approx(2000) and has_note(problem, "through_zones=False")


@pytest.mark.parametrize(
    ("columns", "cells", "minutes"),
    [("toll", "2", 11.5 + 12), ("vdf_distance_factor", "3", 11.5 + 3), ("vdf_preload", "1000", 34)],
)
def test_what_taplite_adds_to_a_link(tmp_path, columns, cells, minutes):
    links = f"{TAPLITE},{columns}\n1,1,2,2,500,10,0.15,4,1,{cells}\n"
    assert total_cost(read(tmp_path, PLAIN | {"link.csv": links})) == approx(1000 * minutes)


def test_taplite_skips_links_without_lanes_and_runs_repeated_ids(tmp_path):
    links = f"{TAPLITE}\n7,1,2,0,500,1,0.15,4,1\n7,1,2,2,500,10,0.15,4,1\n"
    problem = read(tmp_path, PLAIN | {"link.csv": links})
    assert total_cost(problem) == approx(11500)
    assert has_note(problem, "no lane") and has_note(problem, "row number")


def test_each_mode_has_its_toll_its_value_of_time_and_its_links(tmp_path):
    files = {
        "link.csv": f"{TAPLITE},allowed_use,toll_sov,toll_trk\n"
        "1,1,2,1,9,10,0,4,1,sov,1,0\n2,1,2,1,9,20,0,4,1,,0,3\n",
        "mode_type.csv": "mode_type,vot,pce,demand_file\nsov,12,1,demand.csv\ntrk,60,2,trucks.csv\n",
        "trucks.csv": "o_zone_id,d_zone_id,volume\n1,2,10\n",
    }
    assert total_cost(read(tmp_path, PLAIN | files)) == approx(1000 * 15 + 10 * 23)


def test_settings_without_a_counterpart_are_named(tmp_path):
    settings = "number_of_iterations,odme_mode\n20,1\n"
    assert has_note(
        read(tmp_path, SHORT_CUT | {"settings.csv": settings}), "not applied: odme_mode"
    )


def test_path4gmns_periods(tmp_path):
    files = PLAIN | {
        "settings.yml": PATH4GMNS,
        "evening.csv": "o_zone_id,d_zone_id,volume\n1,2,500\n",
    }
    morning = read(tmp_path, files)
    assert total_cost(morning) == approx(11500)
    assert has_note(morning, "period_hours=2") and has_note(morning, "AM, PM")
    assert total_cost(read(tmp_path, files, period_hours=2)) == approx(10_000 * (1 + 0.15 / 16))
    assert total_cost(read(tmp_path, files, period="pm")) == approx(500 * 11.5)


def test_dtalite_settings_in_sections(tmp_path):
    assert total_cost(read(tmp_path, PLAIN | {"settings.csv": SECTIONS})) == approx(2500 * 11.5)


def test_osm2gmns_0_gives_the_capacity_of_a_lane_and_railways_no_use(tmp_path):
    links = (
        "link_id,osm_way_id,from_node_id,to_node_id,dir_flag,length,lanes,free_speed,capacity,"
        "link_type_name,allowed_uses,from_biway\n"
        "0,7,1,2,1,10000,2,60,500,primary,auto,0\n1,8,1,2,1,100,,,,rail,,0\n"
    )
    assert total_cost(read(tmp_path, PLAIN | {"link.csv": links})) == approx(11500)


def spatialite_line(*xy):
    head = struct.pack("<BBi4dBii", 0, 1, 4326, 0, 0, 1, 1, 0x7C, 2, len(xy) // 2)
    return head + struct.pack(f"<{len(xy)}dB", *xy, 0xFE)


def test_an_aequilibrae_project(tmp_path):
    links = {
        "link_id": [1, 2, 3],
        "a_node": [3, 3, 1],
        "b_node": [1, 2, 2],
        "direction": [-1, 0, 1],
        "distance": [4000, 6000, 10],
        "modes": ["cw", "ct", "w"],
        "speed_ab": [None, 60, None],
        "speed_ba": [60, 30, None],
        "capacity_ab": [None, 1000, None],
        "capacity_ba": [1000, 1, None],
        "lanes_ab": 2,
        "geometry": [spatialite_line(0.036, 0, 0, 0), None, None],
    }
    tables = {
        "links": links,
        "nodes": {"node_id": [1, 2, 3], "is_centroid": [1, 1, 0]},
        "modes": {"mode_name": ["car", "transit", "walk"], "mode_id": list("ctw"), "pce": 1},
    }
    database = sqlite3.connect(tmp_path / "project_database.sqlite")
    for name, table in tables.items():
        pd.DataFrame(table).to_sql(name, database, index=False)
    database.close()
    (tmp_path / "matrices").mkdir()
    with openmatrix.open_file(tmp_path / "matrices" / "demand.omx", "w") as file:
        file["matrix"] = np.array([[0, 1000.0], [0, 0]])
        file.create_mapping("taz", [1, 2])
    problem = vi_ta.read(tmp_path)
    assert total_cost(problem) == approx(11500) and problem.crs == "EPSG:4326"
    assert problem.links["geometry"][0] == "LINESTRING (0.0 0.0, 0.036 0.0)"


def test_the_csv_form_of_the_tntp_collection(tmp_path):
    files = {
        "Town_net.csv": "LINK,A,B,a0,a1,a2,a3,a4\n1,1,2,10,0,0,0,1.5E-12\n",
        "Town_node.csv": "Node,X,Y\n1,0,0\n2,1,0\n",
        "Town_od.csv": "O,D,Ton\n1,2,1000\n",
    }
    assert total_cost(read(tmp_path, files)) == approx(11500)


def test_demand_for_a_period_that_does_not_exist_is_named(tmp_path):
    settings = PATH4GMNS.replace("demand.csv, period: AM", "demand.csv, period: morning")
    problem = read(tmp_path, PLAIN | {"settings.yml": settings})
    assert has_note(problem, "no period is named morning") and has_note(problem, "folder's own")


@pytest.mark.parametrize(
    "links",
    [
        "a_node,b_node,capacity_ab,capacity_ba,travel_time_ab,travel_time_ba\n2,1,5,1000,1,10\n",
        "from,to,Dir,AB_capacity,BA_capacity,free_flow_time\n2,1,-1,,1000,10\n",
        "from_node_id,to_node_id,direction,capacity_ab,capacity_ba,free_flow_time\n2,1,0,5,1000,10\n",
    ],
)
def test_values_for_each_direction(tmp_path, links):
    assert total_cost(read(tmp_path, PLAIN | {"link.csv": links})) == approx(11500)


def test_a_value_of_time_with_a_thousands_mark(tmp_path):
    files = ONE_LINK | {"link.csv": "from_node_id,to_node_id,vdf_fftt,b,toll\n1,2,10,0,100\n"}
    modes = 'mode_type,vot,pce,demand_file\nauto,"1,200",1.0,demand.csv\n'
    assert read(tmp_path, files | {"mode_type.csv": modes}).toll_factor == approx(60 / 1200)
    (tmp_path / "mode_type.csv").unlink()
    with pytest.raises(vi_ta.InputError, match="vot: '1,200' may hold"):
        read(tmp_path, files | {"settings.yml": "agents:\n  - type: a\n    vot: 1,200\n"})


def test_a_section_of_the_settings_that_is_not_read_is_named(tmp_path):
    settings = "[agent_type],agent_type\n,auto\n[link_type],link_type,vdf_type\n,1,qvdf\n"
    assert has_note(read(tmp_path, ONE_LINK | {"settings.csv": settings}), "the section link_type")


@pytest.mark.parametrize(
    ("speeds", "options", "kph", "words"),
    [
        ("45,45 mph", {}, 72.42048, "the number of free_speed_raw"),
        ("45,45 mph", {"speed_unit": "mph"}, 72.42048, "the number of free_speed_raw"),
        ("72,45 mph", {}, 72, None),
        ("45,45", {}, 45, None),
        ("55,45 mph", {}, 55, "differs from free_speed_raw"),
    ],
)
def test_osm2gmns_may_copy_a_speed_in_mph(tmp_path, speeds, options, kph, words):
    links = (
        "link_id,osm_way_id,from_node_id,to_node_id,directed,length,facility_type,capacity,"
        f"free_speed,free_speed_raw\n1,7,1,2,1,5000,primary,1000,{speeds}\n"
    )
    problem = read(tmp_path, PLAIN | {"link.csv": links}, **options)
    assert problem.links["free_flow_time"].tolist() == approx([300 / kph])
    assert has_note(problem, words) if words else not has_note(problem, "free_speed_raw")
