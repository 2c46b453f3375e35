"""Run the simulator UXsim on a small city, and check how near its routes are to equilibrium.

This needs `pip install uxsim`. The first check judges the run by the link times that UXsim
recorded. The second loads its routes by our cell transmission model, so that gap also holds the
difference between the two models.
"""

import math

import pandas as pd
import uxsim

import vi_ta

SPEED = 15.0  # m/s. Only times matter, so each link gets the length that gives its free-flow time.
LANE = 2700.0  # veh/h that a lane of UXsim carries if jam density is four times critical density


def world(problem: vi_ta.Problem, seconds: float = 1.0, platoon: int = 1) -> uxsim.World:
    """The problem in UXsim, whose zones must be nodes. A unit of link time has these `seconds`."""
    end = 4 * problem.demand["end_time"].max()
    made = uxsim.World(deltan=platoon, tmax=end, print_mode=0, save_mode=0, random_seed=0, cpp=True)
    for node in problem.nodes["node_id"]:
        made.addNode(str(node), 0, 0)
    for link in problem.links.itertuples():
        rate = link.capacity / 3600
        made.addLink(
            str(link.link_id),
            str(link.from_node_id),
            str(link.to_node_id),
            length=SPEED * seconds * link.free_flow_time,
            free_flow_speed=SPEED,
            number_of_lanes=math.ceil(link.capacity / LANE),
            jam_density=4 * rate / SPEED,  # our default: a backward wave of a third of free speed
            capacity_in=rate,
            capacity_out=rate,
            merge_priority=rate,
        )
    for row in problem.demand.query("volume > 0 and o_zone_id != d_zone_id").itertuples():
        # UXsim rounds down to whole platoons; half a platoon more makes that the nearest number.
        volume = row.volume + platoon / 2
        made.adddemand(
            str(row.o_zone_id), str(row.d_zone_id), row.start_time, row.end_time, volume=volume
        )
    return made


def vehicles(simulated: uxsim.World) -> pd.DataFrame:
    """One row a platoon. `check` also takes the far longer `analyzer.vehicles_to_pandas()`."""
    rows = [
        {
            "o_zone_id": vehicle.orig.name,
            "d_zone_id": vehicle.dest.name,
            "departure_time": vehicle.departure_time * simulated.DELTAT,
            "link_sequence": [link.name for link in vehicle.traveled_route()[0].links],
            "volume": simulated.DELTAN,
        }
        for vehicle in simulated.VEHICLES.values()
    ]
    return pd.DataFrame(rows)


if __name__ == "__main__":
    city = vi_ta.examples.grid(4, dynamic=True, load=0.45, duration=600)
    city = city.replace(links=city.links.drop(columns="jam_density"))

    simulated = world(city)
    simulated.exec_simulation()  # its drivers choose routes by the times that they see now
    recorded = vi_ta.check(city, simulated.analyzer.vehicles_to_pandas(), times="recorded")
    print(recorded)
    print(recorded.worst_pairs(3))
    found = vi_ta.check(city, vehicles(simulated))
    print(found.verdict)
    print(vi_ta.solve(city, gap=1e-4).verdict)
