"""Demand by time of day: clock times, and one period out of several."""

import datetime

import numpy as np
import openmatrix
import pandas as pd
import pytest
from folders import ONE_LINK, has_note, read, total_cost
from pytest import approx

import vi_ta
from vi_ta import InputError

LINK = {"from_node_id": [1], "to_node_id": 2, "free_flow_time": 10, "capacity": 1000}
TNTP = "<NUMBER OF ZONES> 2\n<END OF METADATA>\n1 2 1000 1 10 0.15 4 0 0 1 ;\n"
BY_ROW = "o_zone_id,d_zone_id,purpose,{}\n1,2,work,AM,600\n1,2,shop,am,400\n1,2,work,PM,900\n"


def timed(start, end, volume=500, **columns):
    demand = {"o_zone_id": 1, "d_zone_id": 2, "start_time": start, "end_time": end}
    return vi_ta.Problem(LINK, demand | {"volume": volume} | columns, time_unit="min")


def windows(problem):
    return problem.demand[["start_time", "end_time"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("start", "end", "seconds"),
    [
        ("07:00", "8:15:30", [25200, 29730]),
        ("12:30 AM", "1 p.m.", [1800, 46800]),
        ("23:30", "24:30", [84600, 88200]),
        (datetime.time(7), datetime.timedelta(hours=25), [25200, 90000]),
        (pd.Timedelta("7h"), pd.Timedelta("8h"), [25200, 28800]),
        (pd.Timestamp("2030-05-17 23:00"), pd.Timestamp("2030-05-18 01:00"), [82800, 90000]),
    ],
)
def test_clock_times_are_seconds_after_midnight(start, end, seconds):
    problem = timed([start], [end], arrival_time=[end])
    assert windows(problem) == [seconds] and problem.demand["arrival_time"][0] == seconds[1]
    assert not has_note(problem.replace(name="again"), "read as seconds")


@pytest.mark.parametrize("name", ["od.txt", "od.xlsx"])
def test_clock_times_in_a_file(tmp_path, name):
    table = pd.DataFrame({"origin": 1, "destination": 2, "trips": [500, 900]})
    table["start_time"] = [datetime.time(7), datetime.time(8)]
    table["end_time"] = [datetime.time(8), datetime.time(9)]
    (table.to_csv if name == "od.txt" else table.to_excel)(tmp_path / name, index=False)
    problem = read(tmp_path / "net", ONE_LINK, demand=tmp_path / name)
    assert windows(problem) == [[25200, 28800], [28800, 32400]]


@pytest.mark.parametrize(
    ("start", "end", "words"),
    [
        ("07:00", 8, "column end_time: '8' is not a time like 07:30"),
        ("07:00", "07:75", "'07:75' is not a time"),
        ("23:00", "01:00", "past midnight"),
        ("2030-05-17 07:00", "08:00", "'08:00' is not a time like 2030"),
    ],
)
def test_a_doubtful_clock_time_is_refused(start, end, words):
    with pytest.raises(InputError, match=words):
        timed([start], [end])


@pytest.mark.parametrize(
    ("start", "end", "volume", "reading"),
    [
        (["0700", "0800"], ["0800", "0900"], 5, "hours and minutes (07:00 to 09:00)"),
        ([0, 45], [45, 130], 5, "hours and minutes (00:00 to 01:30)"),
        ([7, 8], [8, 9.5], 1, "hours (07:00 to 09:30)"),
        ([0], [24], 9000, "hours (00:00 to 24:00)"),
        ([420], [480], 5, "minutes (07:00 to 08:00)"),
        ([0], [60], 900, "minutes (00:00 to 01:00)"),
        ([0.25], [0.375], 5, "fractions of a day (06:00 to 09:00)"),
    ],
)
def test_numbers_that_may_not_be_seconds(start, end, volume, reading):
    problem = timed(start, end, volume)
    assert has_note(problem, "read as seconds", reading)
    assert windows(problem)[0] == [float(start[0]), float(end[0])]


@pytest.mark.parametrize(
    ("start", "end"), [([0], [900]), ([0, 600], [600, 1200]), ([25200], [28800])]
)
def test_plain_seconds_need_no_note(start, end):
    assert not has_note(timed(start, end), "read as seconds")


@pytest.mark.parametrize("column", ["time_period", "Period", "TOD"])
@pytest.mark.parametrize("period", ["AM", "am", 1])
def test_a_column_of_periods(tmp_path, column, period):
    problem = read(
        tmp_path, ONE_LINK | {"demand.csv": BY_ROW.format(column + ",volume")}, period=period
    )
    assert problem.pairs.volume.tolist() == [1000] and has_note(problem, "is read", "PM")


def test_periods_are_added_up_unless_one_is_chosen(tmp_path):
    files = ONE_LINK | {"demand.csv": BY_ROW.format("period,volume")}
    assert total_cost(read(tmp_path, files, period="AM")) == approx(11500)
    problem = read(tmp_path, files)
    assert problem.pairs.volume.tolist() == [1900] and has_note(problem, "added up", "--period")
    with pytest.raises(InputError, match="Unknown period.*'MD'.*PM"):
        read(tmp_path, files, period="MD")
    with pytest.raises(InputError, match="line 5.*no period"):
        read(tmp_path, files | {"demand.csv": files["demand.csv"] + "1,2,work,,5\n"}, period="AM")


def test_the_settings_period_picks_the_rows_too(tmp_path):
    settings = "agents:\n- type: a\ndemand_periods:\n- period: PM\n- period: AM\n"
    files = ONE_LINK | {"demand.csv": BY_ROW.format("period,volume"), "settings.yml": settings}
    assert read(tmp_path, files).pairs.volume.tolist() == [900]
    assert read(tmp_path, files, period=2).pairs.volume.tolist() == [1000]


def test_a_column_a_matrix_or_a_table_in_memory_for_each_period(tmp_path):
    with openmatrix.open_file(tmp_path / "day.omx", "w") as file:
        file["AM"], file["PM"] = (np.array([[0, trips], [0, 0.0]]) for trips in (600, 900))
    (tmp_path / "day.csv").write_text(
        "origin,destination,trips_am,trips_pm,total\n1,2,600,900,1500\n"
    )
    rows = {"o_zone_id": 1, "d_zone_id": 2, "volume": [600, 900], "period": ["AM", "PM"]}
    for demand in (tmp_path / "day.omx", tmp_path / "day.csv", pd.DataFrame(rows)):
        problem = read(tmp_path / "net", {"a_net.tntp": TNTP}, demand=demand, period="pm")
        assert problem.pairs.volume.tolist() == [900]


@pytest.mark.parametrize("period", ["AM", 0])
def test_a_period_that_no_file_has_is_refused(tmp_path, period):
    with pytest.raises(InputError, match="Neither a settings file nor the demand"):
        read(tmp_path, ONE_LINK, period=period)
    with pytest.raises(InputError, match="Neither a settings file nor the demand"):
        vi_ta.read("example:braess", period=period)


def test_a_number_may_pick_the_links_columns_for_a_file_of_one_period(tmp_path):
    files = {
        "link.csv": "from_node_id,to_node_id,VDF_fftt1,VDF_fftt2,b\n1,2,10,20,0\n",
        "demand.csv": "o_zone_id,d_zone_id,period,volume\n1,2,PM,5\n",
    }
    assert total_cost(read(tmp_path, files, period=2)) == approx(100)
