"""Time sot beside its peers, check that each did the job, and print the tables of docs/explanations/speed.md.

Times are median / p99 / worst, in µs. A ratio is our median over the peer's.

The part `chart` draws the chart from the ratios on that page. `paste` first reads tables from its input, and puts
each in the place of the manual's table with the same header, as in

    python benchmarks/servo.py | python benchmarks/speed.py paste
"""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path

USUAL = ("ticks", "tails", "dynamics", "hierarchies", "scaling")
PARTS = (*USUAL, "memory", "paste", "chart")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)} (default: the first five)")
    parser.add_argument("--ticks", type=int, default=6000, help="per contender")
    parser.add_argument("--only", default="", help="run the ticks whose name matches this pattern")
    parser.add_argument("--memory-ticks", type=int, default=10_000_000)
    parser.add_argument("--plot", type=Path, help="save the scaling curve")
    arguments = parser.parse_args()
    parts = arguments.parts or USUAL
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")

    # Each part is imported when it runs: the process that measures memory imports this file too.
    if "ticks" in parts:
        import tick_times

        tick_times.report(arguments.ticks, arguments.only)
    if "tails" in parts:
        import tick_times

        tick_times.tails(arguments.ticks)
    if "dynamics" in parts:
        import dynamics_ticks

        dynamics_ticks.report(arguments.ticks)
    if "hierarchies" in parts and not os.environ.get("SOT_HIERARCHIES"):
        print("The reference hierarchies are skipped: SOT_HIERARCHIES does not name their folder.\n")
    elif "hierarchies" in parts:
        import hierarchy_times

        hierarchy_times.report()
    if "scaling" in parts:
        import growth

        growth.scaling(arguments.plot)
    if "memory" in parts:
        import growth

        growth.memory(arguments.memory_ticks)
    if "paste" in parts or "chart" in parts:
        import speed_page

        if "paste" in parts:
            speed_page.paste(sys.stdin.read())
        speed_page.chart()


if __name__ == "__main__":
    main()
