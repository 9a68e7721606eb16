"""Options that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Json = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]
Out = Annotated[
    Path | None, Option("--out", metavar="DIR", help="Write tables, JSON and figures there.")
]
Format = Annotated[
    str | None,
    Option(
        "--format",
        metavar="NAME",
        help="latex, markdown, xlsx, stata or csv: save the tables so with --out, or print them.",
    ),
]
Method = Annotated[
    str | None, Option("--method", metavar="NAME", help="Default: the first that suits the game.")
]
Workers = Annotated[
    int | None,
    Option(
        "--workers", min=1, metavar="N", help="Processes to use. Default: all cores, if that pays."
    ),
]
TimeLimit = Annotated[
    float | None,
    Option("--time-limit", metavar="SECONDS", help="Give up on a solve that takes longer."),
]
Draws = Annotated[
    int | None,
    Option(
        "--draws", metavar="N", help="For a fitted file: solve again at N draws of the estimates."
    ),
]
DrawSeed = Annotated[int, Option("--seed", metavar="N", help="The seed of the random draws.")]
Changes = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Change a parameter; repeatable.")
]
Sheet = Annotated[str | None, Option("--sheet", metavar="NAME", help="The sheet of an xlsx table.")]
Decimal = Annotated[
    str | None,
    Option("--decimal", metavar="point|comma", help="A table's decimal mark, if it is unclear."),
]


Where = Annotated[
    list[str] | None,
    Option("--where", metavar="COLUMN=VALUE", help="Pick one series of a table; repeatable."),
]


def text(flag: str, metavar: str, description: str) -> Any:
    """An option that takes a value."""
    return Option(flag, metavar=metavar, help=description)


@dataclass(frozen=True)
class GameOptions:
    """What says which game is meant."""

    file: Annotated[
        str | None,
        Argument(
            metavar="FILE",
            help="A scenario or game file, or an example's name. Default: the pension game.",
        ),
    ] = None
    scenario: Annotated[
        str | None, text("--scenario", "NAME", "fixed-offset, planner, optimal-offset or myopic.")
    ] = None
    changes: Changes = None
    concept: Annotated[
        str | None,
        text(
            "--concept",
            "NAME",
            "open-loop-stackelberg, feedback-stackelberg, open-loop-nash, feedback-nash or "
            "cooperative.",
        ),
    ] = None
    leader: Annotated[str | None, text("--leader", "PLAYER", "Who moves first.")] = None
    bounded: Annotated[
        bool,
        Option(
            "--bounded", help="Keep the public rate and offset in [0, 1], and no pension negative."
        ),
    ] = False
    wages: Annotated[
        str | None,
        text("--wages", "TABLE", "A payroll in place of uniform wages; try thesis-wages."),
    ] = None
    wage_column: Annotated[
        str | None, text("--wage-column", "NAME", "The payroll's column of wages.")
    ] = None
    count_column: Annotated[
        str | None, text("--count-column", "NAME", "The payroll's column of workers.")
    ] = None
    ceiling_money: Annotated[
        str | None, text("--ceiling-money", "AMOUNT", "The ceiling in the payroll's money.")
    ] = None
    paths: Annotated[
        list[str] | None,
        text("--path", "NAME=TABLE", "A parameter follows a table of years and values."),
    ] = None
    path_columns: Annotated[
        list[str] | None, text("--path-column", "[NAME=]COLUMN", "That table's column of values.")
    ] = None
    path_start: Annotated[str | None, text("--path-start", "YEAR", "The year that is time 0.")] = (
        None
    )
    path_scales: Annotated[
        list[str] | None,
        text("--path-scale", "[NAME=]VALUE", "Scale the path to start at this value."),
    ] = None
    dated_changes: Annotated[
        list[str] | None,
        text("--change", "NAME=VALUE@TIME", "From then on a parameter has that value; repeatable."),
    ] = None
    surprise: Annotated[
        bool, Option("--surprise", help="Nobody expects the changes that --change gives.")
    ] = False
    sheet: Sheet = None
    decimal: Decimal = None
    where: Where = None


def with_options(group: type) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the fields of a dataclass as options; its first argument receives them."""
    shared = list(inspect.signature(group).parameters.values())

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def run(**given: Any) -> None:
            command(group(**{p.name: given.pop(p.name) for p in shared}), **given)

        listed = [*list(inspect.signature(command).parameters.values())[1:], *shared]
        run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in listed])  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in listed}
        return run

    return decorate
