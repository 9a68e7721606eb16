"""What the actuarial commands share: their options, and how a result is shown and saved."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from typer import Argument, Option

from experiments.cli.shared import invocation
from experiments.cli.shared.options import Decimal, Json, Out, Sheet, Where, text, with_options

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from game.actuarial.calculation import Calculation
    from game.actuarial.life import LifeTable
    from game.tables.columns import Reading


def number(flag: str, description: str, kind: str = "") -> Any:
    """An option that takes 0.5, 0,5 or 50%. Its `kind` says which slips to question."""

    def parse(value: str) -> float:
        from game.actuarial.checks import ORDINARY_RATE, RATE
        from game.errors import InputWarning
        from game.numbers import as_number, unusual

        found = as_number(value, flag, money=kind == "money")
        bare = kind == "rate" and "%" not in str(value) and RATE.holds(found)
        if bare and (doubt := unusual(flag, found, ORDINARY_RATE)):
            warnings.warn(doubt, InputWarning, stacklevel=1)
        return found

    return Option(flag, parser=parse, metavar="X", help=description)


def money(flag: str, description: str) -> Any:
    """An option that takes an amount of money."""
    return number(flag, description, "money")


def yearly_rate(flag: str, description: str) -> Any:
    """An option that takes a rate of interest or growth."""
    return number(flag, description, "rate")


def whole(flag: str, description: str) -> Any:
    """An option that takes a whole number."""
    return Option(flag, metavar="N", help=description)


def table(description: str) -> Any:
    """An argument that names a table."""
    return Argument(metavar="TABLE", help=description)


LIFE_TABLES = (
    "a file with age and qx, px, lx or mx, GRM-95, GRF-95, a Society of Actuaries id, or a stand-in"
)
Life = Annotated[str, text("--life-table", "TABLE", f"Mortality: {LIFE_TABLES}.")]
Men = Annotated[str, text("--men", "TABLE", f"Men's mortality: {LIFE_TABLES}.")]
Women = Annotated[str, text("--women", "TABLE", "Women's mortality.")]
Service = Annotated[
    str | None,
    text("--service-table", "TABLE", "age and qx: exits by all causes before retirement."),
]
Interest = Annotated[float, yearly_rate("--interest", "The yearly interest rate.")]
Inflation = Annotated[float, yearly_rate("--inflation", "The yearly rise of prices.")]
WageGrowth = Annotated[float, yearly_rate("--wage-growth", "The yearly rise of wages.")]
ContributionRate = Annotated[float, number("--contribution-rate", "As a share of the base.")]
EntryAge = Annotated[int, whole("--entry-age", "The age of starting work.")]
RetirementAge = Annotated[int, whole("--retirement-age", "The age of retirement.")]
Years = Annotated[int, whole("--years", "How many years.")]
Paths = Annotated[int, whole("--paths", "How many random paths.")]
Seed = Annotated[int, whole("--seed", "The seed of the draws.")]


@dataclass(frozen=True)
class CommandOutput:
    """Reads a command's tables and delivers its result."""

    stem: ClassVar[str]  # of the files that --out writes

    as_json: Json = False
    out: Out = None
    sheet: Sheet = None
    decimal: Decimal = None
    where: Where = None

    def __post_init__(self) -> None:
        if self.out is not None:
            from experiments.output.files import check_folder

            check_folder(self.out, *self._file_names)

    @property
    def _file_names(self) -> list[str]:
        return [f"{self.stem}.{kind}" for kind in ("csv", "json", "png", "pdf")]

    @property
    def reading(self) -> "Reading":
        """The options that every table's reader takes."""
        return invocation.reading(self.sheet, self.decimal, self.where)

    def exits(self, source: str, sex: str | None = None, column: str | None = None) -> "LifeTable":
        """A table of exits by any cause."""
        from game.actuarial.life_sources import life_table_of
        from game.tables.text import sheet_for

        reading = self.reading
        reading["sheet"] = sheet_for(source, self.sheet)
        option = "column" if invocation.has_option("--column") else ""
        return life_table_of(source, column, sex, reading, option)

    def life(self, source: str, sex: str | None = None, column: str | None = None) -> "LifeTable":
        """A table of mortality."""
        from game.actuarial.life import require_mortality

        return require_mortality(self.exits(source, sex, column))

    def deliver(
        self,
        title: str,
        result: "Calculation",
        figure: Callable[[], "Figure"] | None = None,
        notes: Sequence[str] = (),
        shown: Any = None,
    ) -> None:
        """Print or save a summary and a table. `shown` is a shorter table for the terminal."""
        import pandas as pd

        from experiments.cli import terminal
        from experiments.output import files
        from experiments.output.file_set import FileSet

        inputs = invocation.tables_read(self.reading)
        summary, rows = result.summary, result.table or None
        frame = pd.DataFrame(rows)
        data = {
            "format": 1,
            "summary": summary,
            "table": {name: column.to_numpy() for name, column in frame.items()},
            "notes": notes,
            "inputs": [record.to_dict() for record in inputs],
        }
        if self.out is not None:
            outputs = FileSet(self.out, self.stem, self._file_names)
            outputs.add_table(self.stem, pd.DataFrame([summary]) if rows is None else frame)
            outputs.add_json(self.stem, data)
            if figure is not None:
                outputs.add_figure(self.stem, figure())
            outputs.write()
        if self.as_json:
            print(files.as_json(data))
            return
        for record in inputs:
            terminal.say(str(record))
        terminal.say(title)
        if rows is not None:
            terminal.show_frame("Table", frame if shown is None else pd.DataFrame(shown))
        if summary:
            terminal.show(
                "Summary", ("", "value"), ((k, "-" if v is None else v) for k, v in summary.items())
            )
        for note in notes:
            terminal.say(f"Note: {note}")
        if self.out is not None:
            terminal.say(outputs.receipt())


def delivers(stem: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the options of `CommandOutput`, and name the files that it writes."""
    return with_options(type("CommandOutput", (CommandOutput,), {"stem": stem}))


def stand_ins(**tables: "LifeTable") -> list[str]:
    """A note that names the tables that are stand-ins, if any are."""
    flags = [
        f"--{name.replace('_', '-')}" for name, t in tables.items() if t.name.startswith("stand-in")
    ]
    return [
        f"Stand-in tables of ours, not published data, are used for {', '.join(flags)}."
    ] * bool(flags)


def chart(title: str, across: str, x: Any, panels: Any) -> Callable[[], "Figure"]:
    """A line chart that is drawn only if it is saved."""

    def draw() -> "Figure":
        from experiments.figures.charts import line_chart

        return line_chart(title, across, x, panels)

    return draw
