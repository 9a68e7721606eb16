"""Small economies that have every feature."""

import copy
from functools import cache

from game.actuarial.economy import solve_economy

RICH = {
    "start_year": 2010, "end_year": 2045, "entry_age": 45, "last_age": 74, "capital_share": 0.3,
    "depreciation": 0.06, "patience": 0.97, "risk_aversion": 1.5, "annuities": False,
    "borrowing_in_retirement": False,
    "population_growth": {"years": [2010, 2020], "values": [0.01, -0.01]},
    "productivity_growth": {"years": [2010, 2020], "values": [0.005, 0.015]},
    "survival": {"gompertz_mode": 68, "gompertz_scale": 4, "improvement": 0.02, "until": 2025},
    "earnings": {"linear": 0.02, "quadratic": 0.001},
    "education": {
        "low": {"share": 0.6, "outside_base": 0.1},
        "high": {"share": 0.4, "level": 2.2, "linear": 0.03, "quadratic": 0.0008},
    },
    "retirement": {"latest_age": 66, "leisure_mean": 0.7, "leisure_sd": 0.4, "leisure_growth": 0.1},
    "government": {
        "consumption": 0.1, "debt": {"years": [2010, 2020], "values": [0.3, 0.5]}, "interest": 0.03
    },
    "reserve_fund": {"opening": 0.02, "interest": 0.02, "deposit_share": 0.7, "until": 2030},
    "pensions": {
        "rule": "before-2011", "contribution_density": 0.98, "window": 8,
        "contribution_rate": {"years": [2010, 2016], "values": [0.12, 0.078]},
        "minimum": 0.27, "maximum": 0.7, "minimum_base": 0.6, "maximum_base": 1.45,
    },
}  # fmt: skip
REFORMS = {
    "2013-reform": {"rule": "2013-reform", "window": 15, "earliest_age": 62, "index_speed": 0.3},
    "notional": {
        "rule": "notional", "notional_rate": "gdp", "divisor_interest": 0.02,
        "revaluation": "wages", "contribution_rate": 0.08,
    },
}  # fmt: skip


def reformed(name):
    keys = copy.deepcopy(
        RICH | {"reform": {"year": 2014, "phase_in": 3, "pensions": REFORMS[name]}}
    )
    return keys | ({"inflation": 0.01} if name == "2013-reform" else {})


@cache
def solved(name):
    return solve_economy(reformed(name))


def changed(keys, **changes):
    """`pensions__minimum=1` sets a key of an inner table, and None removes one."""
    keys = copy.deepcopy(keys)
    for name, value in changes.items():
        *tables, key = name.split("__")
        table = keys
        for inner in tables:
            table = table.setdefault(inner, {})
        table.pop(key) if value is None else table.update({key: value})
    return keys
