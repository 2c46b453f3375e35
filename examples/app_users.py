"""App-routed drivers beside drivers who keep to the route that is quickest on empty streets."""

import pandas as pd

import vi_ta

city = vi_ta.examples.grid(6, load=0.35)
empty = city.replace(demand=city.demand.assign(volume=1e-6))
habits = (
    vi_ta.solve(empty).paths[["o_zone_id", "d_zone_id", "link_sequence"]].assign(class_id="habit")
)

rows = []
for share in (0.01, 0.1, 0.2, 0.4, 0.6, 0.8, 0.99):
    parts = {"app": share, "habit": 1 - share}
    demand = pd.concat(
        city.demand.assign(class_id=name, volume=city.demand["volume"] * part)
        for name, part in parts.items()
    )
    od = vi_ta.solve(
        city.replace(demand=demand, classes={"class_id": list(parts)}, paths=habits)
    ).od
    mean = (od["volume"] * od["cost"]).groupby(od["class_id"]).sum() / od.groupby("class_id")[
        "volume"
    ].sum()
    rows.append(
        {"share of app users": share, **mean, "all": od["volume"] @ od["cost"] / od["volume"].sum()}
    )
print("Mean travel time, in seconds", pd.DataFrame(rows).round(2).to_string(index=False), sep="\n")
