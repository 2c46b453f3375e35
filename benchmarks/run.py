"""Run the benchmarks, and write their tables and plot for the manual.

python benchmarks/run.py --tap-b PATH/TO/tap
"""

import argparse
from pathlib import Path

import design
import dynamic
import dynamic_classes
import first_solve
import inequalities
import nash
import optima
import peers
import planning
import programs
import regional
import simulators
import solves
import traffic_models
from measure import ROOT, markdown

PARTS = (
    "peers",
    "regional",
    "first-solve",
    "programs",
    "inequalities",
    "nash-flow",
    *solves.PARTS,
    *planning.PARTS,
    *dynamic.PARTS,
    *dynamic_classes.PARTS,
    *traffic_models.PARTS,
    *optima.PARTS,
    *design.PARTS,
    *simulators.PARTS,
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--tap-b", help="the path of tap-b's binary, built with `make serial` and -O3"
    )
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--networks", nargs="+", choices=list(peers.GAPS), default=list(peers.GAPS))
    parser.add_argument("--out", type=Path, default=ROOT / "docs" / "measured")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    parts = {
        "peers": lambda: peers.run(
            arguments.tap_b, arguments.networks, arguments.out / "peers.png"
        ),
        "regional": lambda: regional.run(arguments.tap_b),
        "first-solve": first_solve.run,
        "programs": programs.run,
        "inequalities": inequalities.run,
        "nash-flow": nash.run,
        **solves.PARTS,
        **planning.PARTS,
        **dynamic.PARTS,
        **dynamic_classes.PARTS,
        **traffic_models.PARTS,
        **optima.PARTS,
        **design.PARTS,
        **simulators.PARTS,
    }
    for name in arguments.parts:
        table = markdown(parts[name]())
        (arguments.out / f"{name}.md").write_text(table)
        print(table, flush=True)


if __name__ == "__main__":
    main()
