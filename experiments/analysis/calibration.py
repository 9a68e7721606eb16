"""From an analyst's tables to a scenario file in which each value states its origin."""

import json
import os
import textwrap
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from game import Game, InputError, Payroll, Schedule, pension_game, read_payroll
from game.actuarial.public.census import read_old_age_ratios
from game.errors import InputWarning
from game.numbers import Range
from game.pension.parameters import PARAMETERS
from game.tables.columns import Columns, Reading, read_columns
from game.tables.text import example_or_file, printable, sheet_for
from game.tables.wanted import YEAR, column

_ACCOUNTS = {
    "contributors": column("people", "cotizantes", "afiliados"),
    "pensioners": column("people", "pensionistas", "jubilados"),
    "contributions": column("money", "cotizaciones", "contributions meur"),
    "contribution_rate?": column("number", "tipo de cotización", "contribution rate pct"),
    "bases?": column("money", "contribution bases", "bases de cotización", "taxable payroll"),
    "wage_bill?": column("money", "masa salarial", "total wages"),
    "fund?": column("money", "reserve fund", "fondo", "fondo de reserva"),
    "debt?": column("money", "deuda"),
    "year?": YEAR,
}
_COVERED = Range(0.4, 1.1)  # bases over the wage bill, if both are in one unit


@dataclass(frozen=True)
class Base:
    """What contributions and the fund are divided by: the game's wage bill.

    `kind` is `wage bill`, or `bases` if nothing more is known.
    """

    kind: str
    amount: float
    note: str


class Calibration:
    """Values gathered so far, each with its origin."""

    def __init__(self, year: int | None, reading: Reading) -> None:
        self.year, self.reading = year, reading
        self.values: dict[str, tuple[float, str]] = {}
        self.payroll: Payroll | None = None
        self.wages: dict[str, Any] = {}
        self.path: Schedule | None = None
        self.base: Base | None = None
        self.covered: float | None = None  # the share of wages under the ceiling on contributions

    def _reading(self, path: str) -> dict[str, Any]:
        return {**self.reading, "sheet": sheet_for(path, self.reading.get("sheet"))}

    def read_accounts(self, path: str) -> Columns:
        """The rows of one year."""
        read = read_columns(example_or_file(path), _ACCOUNTS, **self._reading(path))
        read.not_negative("contributors", "pensioners", "contributions", "bases", "wage_bill")
        if "year" in read:
            years = np.unique(read["year"])
            if self.year not in (years if self.year is not None or len(years) > 1 else [None]):
                raise InputError(
                    f"{path} has the years {years[0]:g} to {years[-1]:g}. Choose one of its years "
                    "with --year."
                )
            self.year = self.year or int(years[0])
            read.keep(read["year"] == self.year, "rows of other years")
        return read

    def add_accounts(
        self, read: Columns, path: str, fund: float | None, wage_bill: float | None
    ) -> None:
        """The rows, such as schemes, are added up. Any payroll must be added first."""
        total = {name: float(values.sum()) for name, values in read.items()}
        self.base = base = self._base(read, path, wage_bill)
        if not base.amount * total["contributors"] > 0:
            raise InputError(f"{path} has no contributors or no {base.kind}. Correct it.")
        source = Path(path).name + (f", {self.year}" if self.year else "")
        over = f"over {base.kind} {base.amount:,.8g}"
        self.values["contribution_rate"] = (
            total["contributions"] / base.amount,
            f"{source}: contributions {total['contributions']:,.10g} {over}",
        )
        self.values["dependency_ratio"] = (
            total["pensioners"] / total["contributors"],
            f"{source}: pensioners {total['pensioners']:,.10g} over contributors "
            f"{total['contributors']:,.8g}",
        )
        if fund is None and total.keys() & {"fund", "debt"}:
            fund = total.get("fund", 0) - total.get("debt", 0)
        if fund is not None:
            self.values["initial_debt"] = (
                -fund / base.amount + 0.0,
                f"{source}: a net fund of {fund:,.10g} {over}",
            )

    def _base(self, read: Columns, path: str, wage_bill: float | None) -> Base:
        """The game levies contributions on whole wages, where a system's bases may be capped."""
        bases = _bases(read)
        if "wage_bill" in read:
            if wage_bill is not None:
                raise InputError(f"{path} has a wage bill, and so has --wage-bill. Keep one.")
            wage_bill = float(read["wage_bill"].sum())
        if wage_bill is not None:
            return self._given_wage_bill(wage_bill, bases)
        if bases is None:
            raise InputError(
                f"{path} needs a column wage_bill, bases or contribution_rate. Add one, or give "
                "--wage-bill."
            )
        if self.covered is not None:
            note = (
                "The base is the wage bill: the contribution bases over the share of the payroll "
                f"that is under the ceiling on contributions, {self.covered:.1%}."
            )
            return Base("wage bill", bases / self.covered, note)
        note = (
            "The contribution bases are taken for whole wages, on which the game levies its rate. "
            "If they stop at a ceiling, that rate is too high: give --wage-bill, or --wages with "
            "--contribution-ceiling."
        )
        return Base("bases", bases, note)

    def _given_wage_bill(self, wage_bill: float, bases: float | None) -> Base:
        if self.covered is not None:
            raise InputError("Give a wage bill or --contribution-ceiling, and not both.")
        Range(0).check("The wage bill", wage_bill)
        if bases is not None and not _COVERED.holds(bases / wage_bill):
            warnings.warn(
                f"The contribution bases, {bases:,.8g}, are {bases / wage_bill:.3g} times the wage "
                "bill. Check that both are in the accounts' money.",
                InputWarning,
                stacklevel=1,
            )
        return Base("wage bill", wage_bill, "The base is the wage bill, as given.")

    def add_payroll(
        self,
        path: str,
        column: str | None,
        count: str | None,
        ceiling: float | None,
        contribution_ceiling: float | None,
        folder: Path,
    ) -> None:
        """The scenario refers to the payroll's file, relative to its own `folder`."""
        options: dict[str, Any] = {"column": column, "count": count, "ceiling": ceiling}
        options |= self._reading(path)
        # Either ceiling makes the reader check that it and the wages are in one unit.
        checked: dict[str, Any] = options | {"ceiling": ceiling or contribution_ceiling}
        read = read_payroll(path, **checked)
        self.payroll = Payroll(read.wages, read.counts, ceiling)
        if contribution_ceiling is not None:
            Range(0).check("--contribution-ceiling", contribution_ceiling)
            capped = np.minimum(read.wages, contribution_ceiling)
            self.covered = float(np.average(capped, weights=read.counts)) / read.mean
        options["where"] = (read.source and read.source.where) or None
        try:
            name = Path(os.path.relpath(path, folder)).as_posix() if os.path.exists(path) else path
        except ValueError:  # on another drive
            name = Path(path).absolute().as_posix()
        self.wages = {"file": name} | {
            key: value for key, value in options.items() if value is not None
        }
        if ceiling is not None:
            self.values["ceiling"] = (
                ceiling / self.payroll.mean,
                f"{ceiling:,.10g} over the mean wage of {Path(path).name}, "
                f"{self.payroll.mean:,.8g}",
            )

    def add_population(self, path: str, working_age: int, retirement_age: int) -> None:
        """Pensioners per contributor grow as the old-age ratio does, from the start year on."""
        ratios = read_old_age_ratios(path, working_age, retirement_age, **self._reading(path))
        ratio = Schedule(*ratios).adjusted(self.year)
        level, origin = self.values.get(
            "dependency_ratio", (ratio.values[0], "not scaled, as no accounts were given")
        )
        grown = (
            f"{Path(path).name}: people aged {retirement_age}+ over those aged {working_age} to "
            f"{retirement_age - 1}"
        )
        self.values["dependency_ratio"] = (
            level,
            f"grows as {grown}, from {ratio.years[0]:g}; its level is {origin}",
        )
        self.path = ratio.adjusted(scale=level)

    def _parameters(self) -> dict[str, float]:
        elsewhere = {"ceiling"} | ({"dependency_ratio"} if self.path else set())
        return {name: value for name, (value, _) in self.values.items() if name not in elsewhere}

    def game(self) -> Game:
        """The game that the file describes; values out of range are refused here."""
        given: dict[str, Any] = self._parameters()
        return pension_game(
            wages=self.payroll,
            paths={"dependency_ratio": self.path} if self.path else None,
            **given,
        )

    def text(self) -> str:
        lines = [
            "# A scenario of the pension game. Run it with: pension-game solve FILE",
            "format = 1",
            "",
            "[parameters]",
        ]
        if self.base is not None:
            lines += _comment(self.base.note)
        for name, value in self._parameters().items():
            lines += [*_comment(self.values[name][1]), f"{name} = {value!r}"]
        lines += ["", "# The rest are not calibrated: they are the Spanish baseline's."]
        for p in PARAMETERS:
            replaced = p.name in self.values or (p.name == "wage_spread" and self.payroll)
            if p.kind not in ("extension", "alternative") and not replaced:
                lines.append(f"{p.name} = {p.baseline!r}  # {p.kind}: {p.origin}")
        if self.wages:
            origin = (
                f"; the ceiling is {self.values['ceiling'][1]}" if "ceiling" in self.values else ""
            )
            lines += ["", *_comment(f"Wages come from this payroll{origin}"), "[wages]"]
            lines += [f"{key} = {_as_toml(value)}" for key, value in self.wages.items()]
        if self.path:
            lines += [
                "",
                *_comment(f"dependency_ratio {self.values['dependency_ratio'][1]}"),
                "[paths.dependency_ratio]",
            ]
            for name, numbers in (("years", self.path.years), ("values", self.path.values)):
                lines += [
                    f"{name} = [",
                    *textwrap.wrap(
                        ", ".join(f"{v:.10g}" for v in numbers),
                        96,
                        initial_indent="    ",
                        subsequent_indent="    ",
                        break_on_hyphens=False,
                    ),
                    "]",
                ]
        return "\n".join(lines) + "\n"


def _bases(read: Columns) -> float | None:
    """The sum of the contribution bases, as given or as the legal rates imply."""
    if "bases" in read:
        return float(read["bases"].sum())
    if "contribution_rate" not in read:
        return None
    rate = read["contribution_rate"]
    read.require(
        "contribution_rate", (rate > 0) & (rate < 1), "is not a rate. Write it as 0.1885 or 18.85%"
    )
    return float((read["contributions"] / rate).sum())


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_as_toml(k)} = {_as_toml(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _comment(text: str) -> list[str]:
    return textwrap.wrap(printable(text), 98, initial_indent="# ", subsequent_indent="# ")
