"""The look of every figure: fit for print, and legible without telling colours apart."""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, ScalarFormatter

from experiments.figures.language import language

# Okabe and Ito (2008), each with its own dashes.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
DASHES = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 2))]
MIXED = "#fbe8c8"  # the background where a policy is mixed
GUIDE: dict[str, Any] = {"color": "0.35", "linewidth": 0.9, "linestyle": ":"}
BEST: dict[str, Any] = {
    "marker": "*",
    "markersize": 12,
    "linestyle": "",
    "color": COLOURS[1],
    "zorder": 5,
    "clip_on": False,
}
_STYLE: Any = {
    # Both ship with matplotlib. STIX is like Times, and three times quicker to embed in a PDF.
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 10.5,
    "axes.titlesize": 11,
    "figure.titlesize": 13,
    "figure.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=COLOURS) + cycler(linestyle=DASHES),
    "lines.linewidth": 1.7,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "text.parse_math": False,  # a $ in a user's label is a dollar
    "pdf.fonttype": 42,
}


_SAVING: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 2}},
    "pdf": {"metadata": {"CreationDate": None}},
}
_ONE_AT_A_TIME = threading.RLock()  # matplotlib's settings and fonts are shared by all threads


@contextmanager
def _styled() -> Iterator[None]:
    """Our settings over matplotlib's defaults, whatever the user's own are."""
    defaults = {k: v for k, v in mpl.rcParamsDefault.items() if not k.startswith("backend")}
    with _ONE_AT_A_TIME, mpl.rc_context(defaults | _STYLE):
        yield


class _Shown(Figure):
    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=100)


class _Commas(ScalarFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos).replace(".", ",")


@contextmanager
def drawing(
    title: str, panels: int = 1, columns: int = 3, size: tuple[float, float] | None = None
) -> Iterator[tuple[Figure, list[Axes]]]:
    """A titled figure and its panels. On leaving, labelled lines get one shared legend."""
    columns = min(panels, 2 if panels == 4 and columns == 3 else columns)
    rows = math.ceil(panels / columns)
    width, height = size or (
        (6.5, 9, 10, 11)[columns - 1],
        4.2 if panels == 1 else 0.8 + 2.7 * rows,
    )
    with _styled():
        figure = _Shown(figsize=(width, height), layout="constrained")
        FigureCanvasAgg(figure)
        figure.suptitle(textwrap.fill(title, int(width * 10.5)))
        axes = [figure.add_subplot(rows, columns, k + 1) for k in range(panels)]
        yield figure, axes
        entries: dict[str, Any] = {}
        for ax in figure.axes:
            handles, labels = ax.get_legend_handles_labels()
            entries |= {k: v for k, v in zip(labels, handles, strict=True) if k not in entries}
            _tidy(ax)
        if entries:
            rows = math.ceil(sum(9 + len(text) for text in entries) / (width * 14))
            across = math.ceil(len(entries) / rows)
            figure.legend(entries.values(), entries, loc="outside lower center", ncols=across)


def _tidy(ax: Axes) -> None:
    """Wrap long labels, and keep rounding noise in a flat line from filling the panel."""
    ax.set_ylabel(_wrapped(ax.get_ylabel()))
    low, high = ax.get_ylim()
    if ax.get_yscale() == "linear" and abs(high - low) < 1e-9 * (1 + abs(high)):
        ax.set_ylim(low - 0.05 * (abs(low) or 1), high + 0.05 * (abs(high) or 1))
    for axis in (ax.xaxis, ax.yaxis):
        if language() == "es" and type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(_Commas())
        if isinstance(axis.get_major_formatter(), LogFormatter):  # it would write TeX
            axis.set_major_formatter(lambda value, _: f"{value:.0e}")
            axis.set_minor_formatter("")


def _wrapped(text: str) -> str:
    parts = text.replace(" (", "\n(", 1).split("\n") if len(text) > 26 else [text]
    return "\n".join(textwrap.fill(part, 38) for part in parts)


def lines(
    ax: Axes, x: Any, series: Mapping[str, Any], xlabel: str, ylabel: str, title: str = ""
) -> None:
    """One line for each named series."""
    for name, values in series.items():
        ax.plot(x, values, label=name)
    ax.set(xlabel=xlabel, ylabel=ylabel, title=title)


def render(figure: Figure, kind: str, dpi: int = 200) -> bytes:
    """The figure as a file's contents, the same at each run."""
    buffer = io.BytesIO()
    with _styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # Lay it out once. While a figure has an engine, savefig draws it twice for each file.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(buffer, format=kind, dpi=dpi, **_SAVING[kind])
    return buffer.getvalue()
