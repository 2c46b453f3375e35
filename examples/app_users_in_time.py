"""An incident on the short route, as more and more drivers have an app that tells them of it."""

import pandas as pd

import vi_ta

road = vi_ta.examples.two_route().changed(demand_scale=0.6)
usual = vi_ta.solve(road).paths.query("flow > 0")  # on an ordinary day nobody takes the bypass
habits = usual[["o_zone_id", "d_zone_id", "link_sequence"]].drop_duplicates()
incident = {"link_id": [3], "start_time": 200, "end_time": 700, "capacity": 400}

rows = []
for share in (0.01, 0.2, 0.4, 0.6, 0.8, 0.99):
    parts = {"app": share, "habit": 1 - share}
    demand = pd.concat(
        road.demand.assign(class_id=name, volume=road.demand["volume"] * part)
        for name, part in parts.items()
    )
    problem = road.replace(
        demand=demand,
        classes={"class_id": list(parts)},
        paths=habits.assign(class_id="habit"),
        changes=incident,
    )
    # One app predicts each link's time on arrival, and the other reports the times of the moment.
    for app in ("actual", "instantaneous"):
        result = vi_ta.solve(problem, travel_time={"app": app}, step=10, interval=30)
        totals = result.tables["class_totals"].set_index("class_id")
        mean = totals["vehicle_time"] / totals["trips"]
        everyone = totals["vehicle_time"].sum() / totals["trips"].sum()
        row = {"share of app users": share, "the app's times": app, **mean, "all": everyone}
        rows.append(row | {"converged": result.converged})
print("Mean travel time, in seconds", pd.DataFrame(rows).round(2).to_string(index=False), sep="\n")
