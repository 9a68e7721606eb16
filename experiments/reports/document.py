"""The parts of a report, and writing them out as files and as one self-contained page."""

import base64
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from latex2mathml.converter import convert
from markupsafe import Markup
from matplotlib.figure import Figure

from experiments.figures.language import num, tr
from experiments.output.file_set import FileSet
from experiments.output.latex import latex_table
from experiments.output.provenance import versions

_MOST_ROWS = 120


@dataclass(frozen=True)
class Heading:
    """The start of a section."""

    text: str


@dataclass(frozen=True, eq=False)
class Plate:
    """A figure, the data that it shows, and what to see in it."""

    name: str
    figure: Figure
    data: pd.DataFrame
    text: str


@dataclass(frozen=True)
class Omitted:
    """A figure that these inputs do not allow. An older copy must not be taken for it."""

    name: str
    reason: str


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table. `printed` is its form for readers, in which the columns `maths` hold LaTeX."""

    name: str
    title: str
    data: pd.DataFrame
    printed: pd.DataFrame | None = None
    maths: tuple[str, ...] = ()
    on_page: bool = True


@dataclass(frozen=True)
class Link:
    """Text that leads to a figure or a card, by its name."""

    text: str
    target: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Equations:
    """Lines of (what it is, LaTeX)."""

    lines: list[tuple[str, str]]


@dataclass(frozen=True)
class Findings:
    """A numbered list of (claim, evidence, link to the figure if it is drawn)."""

    items: list[tuple[str, str, Link | None]]


@dataclass(frozen=True)
class Card:
    """A titled box with a verdict, and lines of (label, text, LaTeX)."""

    title: str
    kind: str
    verdict: str
    lines: list[tuple[str, str, list[str]]]
    name: str


@dataclass(frozen=True)
class Folded:
    """Cards that are shown on request."""

    summary: str
    cards: list[Card]


Part = Heading | Plate | Omitted | Sheet | Equations | Findings | Folded | str


def write_report(
    out: Path, title: str, parts: Iterable[Part], progress: Callable[[int], None]
) -> Path:
    """Write `figures/`, `tables/` and `report.html`, once every part has been computed."""
    made = []
    for part in parts:
        made.append(part)
        progress(1)
    omitted = [part.name for part in made if isinstance(part, Omitted)]
    family = [f"figures/{name}.{kind}" for name in omitted for kind in ("png", "pdf", "csv")]
    outputs = FileSet(out, "reproduce", family)
    shown: list[tuple[str, Any]] = []
    for part in made:
        shown += _added(part, outputs)
        progress(1)
    source = (Path(__file__).parent / "report.html").read_text(encoding="utf-8")
    page = jinja2.Template(source, autoescape=True, trim_blocks=True).render(
        title=title,
        parts=shown,
        language=tr("report_document.en", "en"),
        versions=", ".join(f"{name} {number}" for name, number in versions().items()),
        tr=tr,
        maths=_maths,
    )
    outputs.add_text("report.html", page)
    outputs.write()
    return out / "report.html"


def _added(part: Part, outputs: FileSet) -> Iterator[tuple[str, Any]]:
    """Add a part's files to the set, and give what the page shows of it."""
    if isinstance(part, Plate):
        stem = f"figures/{part.name}"
        outputs.add_figure(stem, part.figure)
        outputs.add_table(stem, part.data)
        image = base64.b64encode(outputs.contents[f"{stem}.png"]).decode()
        yield (
            "plate",
            {
                "name": part.name,
                "image": image,
                "title": part.figure.get_suptitle(),
                "text": part.text,
            },
        )
    elif isinstance(part, Omitted):
        yield (
            "text",
            tr("report_document.figure_not_drawn", "The figure {} is not drawn. ", part.name)
            + part.reason,
        )
    elif isinstance(part, Sheet):
        outputs.add_table(f"tables/{part.name}", part.data)
        printed = part.data if part.printed is None else part.printed
        if part.on_page and len(printed) <= _MOST_ROWS:
            outputs.add_text(
                f"tables/{part.name}.tex", latex_table(printed, part.title, part.maths)
            )
            rows = [
                [_cell(v, k in part.maths) for k, v in row.items()]
                for row in printed.to_dict("records")
            ]
            yield (
                "sheet",
                {
                    "name": part.name,
                    "title": part.title,
                    "header": list(printed.columns),
                    "rows": rows,
                },
            )
    else:
        yield type(part).__name__.lower(), part


def _cell(value: Any, is_maths: bool) -> tuple[Any, bool]:
    """A cell's content, and whether it is a number."""
    if is_maths:
        return _maths(value), False
    if isinstance(value, Link):
        return Markup('<a href="#{}">{}</a>').format(value.target, value.text), False
    if isinstance(value, float):
        return "–" if pd.isna(value) else num(value, 5), True
    return value, isinstance(value, int)


def _maths(latex: str) -> Markup:
    """Our own LaTeX as MathML, which browsers show with no script and no download."""
    return Markup(convert(latex.replace(r"\bar", r"\overline")))
