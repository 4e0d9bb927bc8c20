"""Redraws the paper's numerical figures, and prints the tables of docs/paper.md."""

from __future__ import annotations

import argparse
from pathlib import Path

from benchmarks.paper import bias_maps, distribution, error_bars, scaling

PARTS = ("maps", "distribution", "scaling", "error-bars")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--figures", type=Path, default=Path(__file__).parents[2] / "docs" / "figures")
    parser.add_argument(
        "--work", type=Path, default=Path("paper-sweep"), help="keeps finished runs, to resume"
    )
    parser.add_argument(
        "--repeats", type=int, default=200, help="at each plotted point; tables take 5 times more"
    )
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler")
    options = parser.parse_args()
    options.figures.mkdir(parents=True, exist_ok=True)
    sweeping = {"output": options.work, "workers": options.workers, "scheduler": options.scheduler}
    if "maps" in options.only:
        bias_maps.draw().savefig(options.figures / "bias-maps.png", dpi=110)
    if "distribution" in options.only:
        distribution.draw().savefig(options.figures / "ising-distribution.png", dpi=110)
    if "scaling" in options.only:
        scaling.draw(options.repeats, sweeping).savefig(options.figures / "scaling.png", dpi=110)
    if "error-bars" in options.only:
        error_bars.print_tables(5 * options.repeats, sweeping)


if __name__ == "__main__":
    main()
