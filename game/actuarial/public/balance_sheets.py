"""A public system's solvency, from its accounts, its age profiles or a few ratios."""

from typing import Unpack

import numpy as np

from game.actuarial.calculation import Calculation
from game.actuarial.life import LifeTable
from game.actuarial.public import solvency
from game.actuarial.public.rules import regulatory_base
from game.errors import InputError
from game.numbers import Range
from game.tables.columns import Reading, read_columns
from game.tables.text import FilePath
from game.tables.wanted import AGE, YEAR, Column, column

_ACCOUNTS = {
    "year": YEAR,
    "fund": column("money", "financial assets", "fondo", "activo financiero"),
    "liability_pensioners": column("money", "pasivo con pensionistas"),
    "liability_contributors": column("money", "pasivo con cotizantes"),
    "contribution_asset?": column("money", "activo por cotizaciones"),
    "contributions?": column("money", "cotizaciones"),
    "age_contributors?": column("number", "edad cotizantes"),
    "age_pensioners?": column("number", "edad pensionistas"),
}
_PROFILE = {
    "age": AGE,
    "contributors": column("people", "cotizantes"),
    "base": column("pay", "wage", "salario"),
    "pensioners": column("people", "pensionistas"),
    "pension": column("pay"),
}


def solvency_from_accounts(path: FilePath, **reading: Unpack[Reading]) -> Calculation:
    """`balance_sheet` for each year of a system's accounts. Rows of one year are added up.

    Args:
        path: A table of `year`, `fund`, `liability_pensioners` and `liability_contributors`, with
            `contribution_asset`, or else `contributions` and the money-weighted ages
            `age_contributors` and `age_pensioners`, whose gap is the turnover duration.
        **reading: The table's `sheet`, its `decimal` mark, and `where`, which picks a series.

    Returns:
        A row for each year, in the table's money, and whether the last is `solvent`.
    """
    read = read_columns(path, _ACCOUNTS, **reading)
    read.not_negative("liability_pensioners", "contribution_asset", "contributions")
    asset = read.get("contribution_asset")
    if asset is None:
        if {"contributions", "age_contributors", "age_pensioners"} - read.keys():
            raise InputError(
                f"{path} needs contribution_asset, or contributions, age_contributors and "
                "age_pensioners."
            )
        duration = read["age_pensioners"] - read["age_contributors"]
        read.require(
            "age_pensioners", duration > 0, "is not above the contributors' age. Correct it"
        )
        asset = read["contributions"] * duration
    years, which = np.unique(read["year"].astype(int), return_inverse=True)
    parts = (read["fund"], asset, read["liability_pensioners"] + read["liability_contributors"])
    rows = {"year": years} | solvency.balance_sheet(*(np.bincount(which, part) for part in parts))
    return Calculation({"solvent": bool(rows["solvency_ratio"][-1] >= 1)}, rows)


def solvency_from_profiles(
    path: FilePath,
    life: LifeTable,
    *,
    contribution_rate: float,
    service: LifeTable | None = None,
    retirement_age: int = 65,
    first_pension: float | None = None,
    interest: float = 0.0,
    fund: float = 0.0,
    arrears: bool = True,
    **reading: Unpack[Reading],
) -> Calculation:
    """The balance sheet from age profiles (Boado-Penas et al. 2007, eqs. 1, 61 and 62).

    Args:
        path: A table of `age`, `contributors`, their mean `base`, `pensioners` and their mean
            `pension`, in money a year.
        life: The life table.
        contribution_rate: As a share of the base.
        service: A table of exits before retirement; by default only by death.
        retirement_age: In years.
        first_pension: In money a year; by default the mean base of the last 15 working ages.
        interest: The yearly rate at which liabilities are discounted.
        fund: The reserve fund, in the table's money.
        arrears: Pensions are paid at the end of each year.
        **reading: The table's `sheet`, its `decimal` mark, and `where`, which picks a series.

    Returns:
        A summary of the turnover duration in years, both liabilities, and `balance_sheet`.
    """
    read = read_columns(path, _PROFILE, consecutive=True, **reading)
    read.not_negative(*_PROFILE)
    working = read["age"] < retirement_age
    needed = (working & (np.cumsum(read["contributors"]) > 0)) | (read["contributors"] > 0)
    needed |= working & (read["age"] >= retirement_age - 15) & (first_pension is None)
    problem = (
        "is an empty age that careers pass through. Give the base that workers will have there"
    )
    read.require("base", (read["base"] > 0) | ~needed, problem)
    unpaid = (read["pensioners"] > 0) & (read["pension"] == 0)
    read.require("pension", ~unpaid, "is no pension, at an age that has pensioners. Give theirs")
    if first_pension is None:
        first_pension = regulatory_base(read["base"][working]).item()
    ages, contributors, bases, pensioners, pensions = (read[name] for name in _PROFILE)
    owed = solvency.liabilities(
        ages,
        contributors,
        bases,
        pensioners,
        pensions,
        life,
        contribution_rate=contribution_rate,
        first_pension=first_pension,
        retirement_age=retirement_age,
        interest=interest,
        arrears=arrears,
        service=service,
    )
    liability = owed["liability_pensioners"] + owed["liability_contributors"]
    sheet = solvency.balance_sheet(fund, owed["contribution_asset"], liability)
    return Calculation(
        {"first_pension": first_pension} | owed | {k: v.item() for k, v in sheet.items()}
    )


def balancing_rule(path: FilePath, **reading: Unpack[Reading]) -> Calculation:
    """Sweden's brake: accounts earn the index B(t) = min(I(t), B(t-1)·I(t)/I(t-1)·SR(t-1)).

    Args:
        path: A table of `year`, `wage_index` (I) and `solvency_ratio` (SR).
        **reading: The table's `sheet`, its `decimal` mark, and `where`, which picks a series.

    Returns:
        For each year the `credited_index`, the `account_return`, and the `pension_rise`, which is
        net of the 1.6% paid in advance. The summary counts the `years_braked`.
    """
    wanted = {
        "year": YEAR,
        "wage_index": column("number", "índice salarial"),
        "solvency_ratio": Column("number", ("solvencia",), ordinary=Range(0.2, 5)),
    }
    read = read_columns(path, wanted, consecutive=True, **reading)
    index = solvency.balanced_index(read["wage_index"], read["solvency_ratio"])
    rise = np.append(np.nan, index[1:] / index[:-1])
    rows = read | {
        "credited_index": index,
        "account_return": rise - 1,
        "pension_rise": rise / (1 + solvency.ADVANCE) - 1,
    }
    return Calculation({"years_braked": int((index < read["wage_index"]).sum())}, rows)
