"""The exact equilibrium of point queues, from each origin in turn."""

import time

from measure import Row, alone, network

import vi_ta

WIDE = 1e6  # veh/h: a connector of this capacity never holds traffic back from the streets

# The network, the multiple of its trips that leave in an hour, and whether connectors are widened.
CASES = {
    "SiouxFalls at 2": ("SiouxFalls", 2, False),
    "SiouxFalls at 10": ("SiouxFalls", 10, False),
    "Anaheim at 2": ("Anaheim", 2, False),
    "Anaheim at 5, wide connectors": ("Anaheim", 5, True),
}


def measure(case: str) -> Row:
    name, scale, widened = CASES[case]
    static = network(name).replace(time_unit="min")
    links = static.links
    if widened:
        from_zone = links["from_node_id"].isin(static.demand["o_zone_id"])
        static = static.replace(
            links=links.assign(capacity=links["capacity"].mask(from_zone, WIDE))
        )
    runs = []
    for _, trips in static.demand.groupby("o_zone_id"):
        problem = static.replace(demand=trips.assign(volume=scale * trips["volume"]))
        problem = vi_ta.make_dynamic(problem, duration=3600)
        began = time.process_time()
        result = vi_ta.solve(problem, "nash-flow", threads=1)
        seconds = time.process_time() - began - result.compile_seconds
        runs.append((len(result.tables["phases"]), result.certificate.relative_gap, seconds))
    phases, gaps, times = zip(*runs, strict=True)
    return {
        "case": case,
        "origins": len(runs),
        "most phases": max(phases),
        "largest gap": max(gaps),
        "mean CPU s": sum(times) / len(runs),
        "most CPU s": max(times),
    }


def run() -> list[Row]:
    return [alone(measure, case) for case in CASES]
