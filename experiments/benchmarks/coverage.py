"""How often the 95% intervals of `estimate` cover the truth.

Each data set is 40 years of debt and of the private rate, with independent normal errors.
Run: python -m experiments.benchmarks.coverage [SETS]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd

from game import pension_game
from solvers import estimate, solve
from solvers.parallel import in_parallel

TRUTH = {"adequacy_weight": 0.85, "deficit_weight": 0.98, "employer_weight": 3.0}
_ERRORS = {"debt": 0.003, "private_rate": 0.005}
_YEARS = 40


def covered(path: pd.DataFrame, seed: int) -> dict[tuple[str, str], bool]:
    """For each kind of interval and each weight. An estimate with no interval covers nothing."""
    noise = np.random.default_rng(seed).standard_normal(path.shape) * list(_ERRORS.values())
    found = estimate(pension_game(), path + noise, list(TRUTH))
    return {
        (kind, name): getattr(own, kind)[0] <= TRUTH[name] <= getattr(own, kind)[1]
        for kind in ("interval", "robust_interval")
        for name, own in found.estimates.items()
    }


def coverage(sets: int) -> pd.DataFrame:
    """The share of the data sets in which each interval holds the true value."""
    path = solve(pension_game().with_parameters(**TRUTH)).at(np.arange(_YEARS))[list(_ERRORS)]
    hits = pd.DataFrame(list(in_parallel(partial(covered, path), range(sets), None))).mean()
    return hits.set_axis(pd.MultiIndex.from_tuples(hits.index)).unstack()


if __name__ == "__main__":
    print(coverage(int(sys.argv[1]) if sys.argv[1:] else 500).round(3).to_string())
