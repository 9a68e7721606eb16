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

from experiments.benchmarks import cases, release, scaling, upwind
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


def _cases(quick: bool) -> Iterator[tuple[str, cases.Measured]]:
    yield "Linear-quadratic sweep", cases.linear_sweep(50 if quick else 1000)
    for name, changes in release.GAMES.items():
        measured = cases.collocation_sweep(pension_game(**changes), 20 if quick else 1024)
        yield f"IPOPT sweep, {name}", measured


def main(arguments: list[str] | None = None) -> None:
    """Run every case, and print its table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", metavar="PYTHON", help="the Python of the peers' environment")
    parser.add_argument("--release", type=Path, help="the source of a release to compare with")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    options = parser.parse_args(arguments)
    say(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    if options.peers is None:
        say("No --peers was given, so there are no ratios.")
    rows: list[tuple[Any, ...]]
    for title, (ours, case) in _cases(options.quick):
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
            f"{title}, on one core",
            ("tool", "µs per cell", "error", "time / ours", "setting"),
            rows,
        )
    if options.release is not None:
        rows = [
            (k, round(a, 2), round(b, 2), round(a / b, 1))
            for k, a, b in release.against(options.release)
        ]
        show("Against that release, in seconds on one core", ("work", "it", "we", "ratio"), rows)
    if not options.quick:
        one, every = (release.sweep_seconds(16_384, k) for k in (1, os.cpu_count() or 1))
        rows = [(k, round(one[k], 1), round(every[k], 1), round(one[k] / every[k], 1)) for k in one]
        show("The gain from more cores, in seconds", ("work", "one", "all", "ratio"), rows)
    sizes = (10, 20) if options.quick else (50, 100, 200, 400, 800)
    rows = [(n, round(a / n * 1e6), round(b / n * 1e6)) for n, a, b in scaling.mesh_times(sizes)]
    show("Time against the mesh, in µs per interval", ("intervals", "IPOPT", "Newton"), rows)
    rows = [
        (sigma, scheme, f"{seconds:.3f}", f"{error:.0e}", round(ratio, 1))
        for sigma, scheme, seconds, error, ratio in upwind.against_upwind(
            *((1e-2, 1) if options.quick else (1e-6, 2))
        )
    ]
    show(
        "Value functions, on one core", ("volatility", "scheme", "seconds", "error", "speed"), rows
    )
    rows = [
        (n, round(s, 1)) for n, s in scaling.regime_times((1,) if options.quick else (1, 5, 10))
    ]
    show("Time against the number of regimes", ("regimes", "seconds"), rows)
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
