"""The pension game's parameters: names, symbols, ranges, baseline and where it comes from."""

import math
from dataclasses import dataclass

from game.numbers import Range


@dataclass(frozen=True)
class Parameter:
    """`symbol` is the thesis's, spelled out; `kind` says how far the baseline can be trusted."""

    name: str
    symbol: str
    baseline: float | None
    range: Range
    label: str
    kind: str
    origin: str


_POSITIVE = Range(0)
_SHARE = Range(0, 1)
_CLOSED_SHARE = Range(0, 1, "[]")
_ACCOUNTS = "Spain 2005, retirement, six schemes (Boado-Penas et al. 2007, tables 2.6.1-6)"
_PER_WORKER = "(mean wages per worker)"

# fmt: off
PARAMETERS = (
    Parameter("offset", "q", 0.25, _CLOSED_SHARE, "Offset (share of public pension)",
              "thesis", "one of the four values of thesis chapter 3"),
    Parameter("contribution_rate", "c", 0.1873, _SHARE, "Contribution rate (share of wage)",
              "data", _ACCOUNTS),
    Parameter("dependency_ratio", "Psi", 0.245, _POSITIVE, "Pensioners per contributor",
              "data", _ACCOUNTS),
    Parameter("wage_spread", "mu", 0.9, Range(0, 1, "[)"), "Wage spread (mean wages)",
              "data", "matches the coefficient of variation, 0.518, of thesis table 3.2"),
    Parameter("ceiling", "wbar", 1.18, _POSITIVE, "Pensionable ceiling (mean wages)",
              "data", "wage at which the maximum pension binds, thesis table 3.2"),
    Parameter("initial_debt", "D0", -0.1, Range(), f"Initial debt {_PER_WORKER}",
              "data", "reserve fund of 3.0% of GDP over a contribution base of 29.3% (2005)"),
    Parameter("interest_rate", "i", 0.03, Range(), "Interest rate (per year)",
              "thesis", "technical rate of thesis chapter 2"),
    Parameter("discount_rate", "rho", 0.02, _POSITIVE, "Discount rate (per year)",
              "literature", "time preference in Boado-Penas et al. (2007)"),
    Parameter("target_replacement", "delta", 1.0, _POSITIVE, "Target rate (share of wage)",
              "thesis", "the 100% plan of thesis chapter 3"),
    Parameter("adequacy_weight", "alpha", 0.9, _SHARE, "Government's weight on adequacy",
              "illustrative", "our choice"),
    Parameter("deficit_weight", "sigma", 0.99, _CLOSED_SHARE, "Weight on deficit against debt",
              "illustrative", "our choice"),
    Parameter("employer_weight", "theta", 4.0, _POSITIVE, "Employer's weight on adequacy",
              "illustrative", "our choice"),
    Parameter("debt_scale", "kappa", 0.5, _POSITIVE, "Scale of the debt term",
              "thesis", "the ½ of eq. 4.7; the printed solutions use 1"),
    Parameter("risk_premium", "phi", 0.0, Range(0, ends="[)"), "Risk premium (per unit of debt)",
              "extension", "footnote 4 of the chapter"),
    Parameter("debt_volatility", "nu", 0.0, Range(0, ends="[)"),
              f"Yearly volatility of debt {_PER_WORKER}", "extension", "none unless set"),
    Parameter("debt_ceiling", "Dmax", math.inf, Range(ends="(]"), f"Debt ceiling {_PER_WORKER}",
              "extension", "none unless set"),
    Parameter("debt_floor", "Dmin", -math.inf, Range(ends="[)"), f"Debt floor {_PER_WORKER}",
              "extension", "none unless set"),
    Parameter("population_growth", "eta", None, Range(), "Population growth (per year)",
              "alternative", "with the next three, replaces dependency_ratio"),
    Parameter("retiree_mortality", "lambda", None, _POSITIVE, "Retirees' mortality (per year)",
              "alternative", ""),
    Parameter("entry_age", "e", None, Range(0, ends="[)"), "Entry age (years)", "alternative", ""),
    Parameter("retirement_age", "r", None, _POSITIVE, "Retirement age (years)", "alternative", ""),
)
# fmt: on

# What is outside these gets a warning. The other parameters have no unit to mistake.
ORDINARY = {
    name: Range(low, high, "[]")
    for name, (low, high) in {
        "contribution_rate": (0.02, 0.6),
        "dependency_ratio": (0.02, 1.5),
        "ceiling": (0.1, 20),
        "initial_debt": (-10, 10),
        "interest_rate": (-0.05, 0.2),
        "discount_rate": (0, 0.2),
        "target_replacement": (0.1, 2),
        "risk_premium": (0, 0.5),
        "debt_volatility": (0, 0.5),
        "debt_ceiling": (-10, 10),
        "debt_floor": (-10, 10),
        "population_growth": (-0.05, 0.05),
        "retiree_mortality": (0.02, 0.3),
        "entry_age": (10, 45),
        "retirement_age": (45, 80),
    }.items()
}
BASELINE = {p.name: p.baseline for p in PARAMETERS if p.baseline is not None}
DEMOGRAPHY = tuple(p.name for p in PARAMETERS if p.baseline is None)

_OTHER_SPELLINGS = {
    "dependency_ratio": "psi Ψ",
    "wage_spread": "μ",
    "ceiling": "w_bar",
    "initial_debt": "D_0 d0",
    "discount_rate": "ρ",
    "target_replacement": "δ",
    "adequacy_weight": "α",
    "deficit_weight": "σ",
    "employer_weight": "θ",
    "debt_scale": "κ",
    "risk_premium": "φ",
    "debt_volatility": "ν",
    "population_growth": "η",
    "retiree_mortality": "λ lambda_",
}
ALIASES = {
    alias: p.name
    for p in PARAMETERS
    for alias in (p.symbol, *_OTHER_SPELLINGS.get(p.name, "").split())
}

LABELS = {p.name: p.label for p in PARAMETERS} | {
    "debt": f"Debt {_PER_WORKER}",
    "public_rate": "Public rate (share of wage)",
    "private_rate": "Private rate (share of wage)",
    "mean_public": "Mean public pension (share of wage)",
    "mean_private": "Mean private pension (share of wage)",
    "mean_total": "Mean total pension (share of wage)",
    "low_wage_total": "Low-wage total (share of wage)",
    "dispersion": "Dispersion (s.d. of total rate)",
    "mean_coverage": "Mean share of the wage that is under the ceiling",
    "mean_square_coverage": "Mean square of that share",
    "pensionable_wage": "Mean wage under the ceiling (mean wages)",
    "share_under_ceiling": "Share of workers under the ceiling",
}

NOTATION = {p.name: p.symbol for p in PARAMETERS} | {
    "debt": "D",
    "public_rate": "s",
    "private_rate": "p",
    "mean_coverage": "Omega",
    "mean_square_coverage": "Lambda",
    "pensionable_wage": "Delta",
    "share_under_ceiling": "J",
}
