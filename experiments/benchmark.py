"""Time this package and its peers on the same games, with the error beside each time.

Run: python -m experiments.benchmark --peers PYTHON, where PYTHON belongs to an environment with
yapss, rockit-meco, control, quantecon and sympy. `make benchmark` sets one up.
"""

import argparse
import json
import os
import pickle
import platform
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from experiments.benchmarks import cases, scaling
from experiments.cli.terminal import say, show
from game import pension_game


def _peers(python: str | None, case: dict[str, Any]) -> list[dict[str, Any]]:
    if python is None:
        return []
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "case.pickle"), Path(folder, "result.json")
        given.write_bytes(pickle.dumps(case))
        script = Path(cases.__file__).with_name("peers.py")
        subprocess.run([python, "-I", script, given, found], check=True)
        return json.loads(found.read_text())


def _cases(quick: bool) -> Iterator[tuple[str, int, cases.Measured]]:
    """Each case's title, its target ratio, and its measurement."""
    cells = 20 if quick else 10_000
    yield "Linear-quadratic sweep", 500, cases.linear_sweep(50 if quick else 1000)
    for title, target, game in (
        ("IPOPT sweep", 10, pension_game()),
        ("Bounded sweep", 5, pension_game(bounded=True, initial_debt=-0.5)),
        ("Risk-premium sweep", 5, pension_game(risk_premium=0.02, initial_debt=0.8)),
    ):
        yield title, target, cases.collocation_sweep(game, cells)


def main(arguments: list[str] | None = None) -> None:
    """Run every case, and print its table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", metavar="PYTHON", help="the Python of the peers' environment")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    options = parser.parse_args(arguments)
    say(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    if options.peers is None:
        say("No --peers was given, so there are no ratios.")
    rows: list[tuple[Any, ...]]
    for title, target, (ours, case) in _cases(options.quick):
        rows = [
            (
                row["tool"],
                f"{row['seconds'] * 1e6:,.2f}",
                f"{row['error']:.0e}",
                round(row["seconds"] / ours["seconds"], 1),
                row["setting"],
            )
            for row in (ours, *_peers(options.peers, case))
        ]
        show(
            f"{title} (target: {target} times faster)",
            ("tool", "µs per cell", "error", "time / ours", "setting"),
            rows,
        )
    sizes = (10, 20) if options.quick else (50, 100, 200, 400, 800)
    rows = [(n, round(a / n * 1e6), round(b / n * 1e6)) for n, a, b in scaling.mesh_times(sizes)]
    show("Time against the mesh, in µs per interval", ("intervals", "IPOPT", "Newton"), rows)
    states = 4 if options.quick else 20
    rows = [
        (concept, round(seconds, 1), f"{gap:.0e}")
        for concept, seconds, gap in scaling.large_game_times(states)
    ]
    show(
        f"A linear-quadratic game with {states} states",
        ("concept", "seconds by ipopt", "gap to riccati"),
        rows,
    )


if __name__ == "__main__":
    main()
