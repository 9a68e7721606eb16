"""What the actuarial commands share: their options, and how a result is shown and saved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from experiments.cli.options import Decimal, Json, Out, Sheet, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from game.actuarial.calculation import Calculation
    from game.actuarial.life import LifeTable
    from game.tables.columns import Reading


def number(flag: str, description: str) -> Any:
    """An option that takes 0.5, 0,5 or 50%."""

    def parse(value: str) -> float:
        from game.numbers import as_number

        return as_number(value, flag)

    return Option(flag, parser=parse, metavar="X", help=description)


def whole(flag: str, description: str) -> Any:
    """An option that takes a whole number."""
    return Option(flag, metavar="N", help=description)


def table(description: str) -> Any:
    """An argument that names a table."""
    return Argument(metavar="TABLE", help=description)


LIFE_TABLES = (
    "a file with age and qx or lx, GRM-95, GRF-95, a Society of Actuaries id, or a stand-in"
)
Life = Annotated[str, text("--life-table", "TABLE", f"Mortality: {LIFE_TABLES}.")]
Men = Annotated[str, text("--men", "TABLE", f"Men's mortality: {LIFE_TABLES}.")]
Women = Annotated[str, text("--women", "TABLE", "Women's mortality.")]
Service = Annotated[
    str | None,
    text("--service-table", "TABLE", "age and qx: exits by all causes before retirement."),
]
Interest = Annotated[float, number("--interest", "The yearly interest rate.")]
Inflation = Annotated[float, number("--inflation", "The yearly rise of prices.")]
WageGrowth = Annotated[float, number("--wage-growth", "The yearly rise of wages.")]
ContributionRate = Annotated[float, number("--contribution-rate", "As a share of the base.")]
EntryAge = Annotated[int, whole("--entry-age", "The age of starting work.")]
RetirementAge = Annotated[int, whole("--retirement-age", "The age of retirement.")]
Years = Annotated[int, whole("--years", "How many years.")]
Paths = Annotated[int, whole("--paths", "How many random paths.")]
Seed = Annotated[int, whole("--seed", "The seed of the draws.")]


@dataclass(frozen=True)
class CommandOutput:
    """Reads a command's tables and delivers its result."""

    as_json: Json = False
    out: Out = None
    sheet: Sheet = None
    decimal: Decimal = None

    def __post_init__(self) -> None:
        if self.out is not None:
            from experiments.output.files import check_folder

            check_folder(self.out)

    @property
    def reading(self) -> "Reading":
        """The options that every table's reader takes."""
        return {"sheet": self.sheet, "decimal": self.decimal}

    def life(self, source: str) -> "LifeTable":
        from game.actuarial.life import load_life_table
        from game.tables.text import sheet_for

        return load_life_table(source, sheet=sheet_for(source, self.sheet), decimal=self.decimal)

    def deliver(
        self,
        name: str,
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

        summary, rows = result.summary, result.table or None
        frame = pd.DataFrame(rows)
        if self.as_json or self.out is not None:
            columns = {name: column.to_numpy() for name, column in frame.items()}
            data = files.as_json(
                {"format": 1, "summary": summary, "table": columns, "notes": notes}
            )
        if self.out is not None:
            if figure is not None:
                files.save_figure(figure(), self.out / name)
            files.save_table(
                pd.DataFrame([summary]) if rows is None else frame, self.out / f"{name}.csv"
            )
            files.save_text(data + "\n", self.out / f"{name}.json")
        if self.as_json:
            print(data)
            return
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
            terminal.say(
                f"Wrote {self.out / name}.csv and .json" + (", .png and .pdf" if figure else "")
            )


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
