"""Write a sweep to a file as it runs, keeping only counts and a sample for its figure."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.figures.sweeps import plot_failed_sweep, plot_sweep
from experiments.output.files import check_file, drafting, figure_files, replace_together
from experiments.output.formats import (
    SUFFIXES,
    as_the_commands,
    check_rows,
    format_named,
    table_bytes,
)
from experiments.output.provenance import NAME, provenance
from experiments.output.spreadsheet import as_csv
from experiments.sweeps.best import BestCells
from experiments.sweeps.grid import check_size
from experiments.sweeps.run import MAX_IN_MEMORY, Run, SweepPlan
from game.errors import InputError

_SAMPLE = (4001, 251)  # the most values drawn along one axis, or along each of two


@dataclass
class Summary:
    """A written sweep's counts, and the cells that its figure shows."""

    statuses: Counter[str] = field(default_factory=Counter)
    unstable: int = 0
    inadmissible: int = 0
    mixed: int = 0
    sample: pd.DataFrame = field(default_factory=pd.DataFrame)


def check_destination(cells: int, path: Path) -> None:
    """Refuse a file that cannot take the sweep, before anything is solved."""
    suffix = path.suffix.lower()[1:]
    if suffix not in (*SUFFIXES.values(), "parquet"):
        raise InputError(f"{path} must end in .{', .'.join(SUFFIXES.values())} or .parquet.")
    for file in (path, path.with_suffix(".png"), path.with_suffix(".pdf"), _record_of(path)):
        check_file(file)
    if suffix == "csv":
        check_size(cells, MAX_IN_MEMORY, "a CSV file", ", or write FILE.parquet")
    elif suffix != "parquet":
        check_rows(cells, format_named(suffix))
    elif find_spec("pyarrow") is None:
        raise InputError('Parquet needs pyarrow. Install the extra: pip install ".[parquet]"')


def write_sweep(
    plan: SweepPlan, run: Run, path: Path, each: Callable[[pd.DataFrame], None] = lambda _: None
) -> Summary:
    """Run the sweep into a file. It and its figure appear together, when they are whole."""
    scratch = None if run.store is None else run.store.folder
    with run, drafting(path, scratch) as draft:
        with _appender(draft, path.suffix.lower()) as append:
            summary = _stream(plan, run, (append, each))
        contents = {path: draft} | _figure(plan, summary, path.with_suffix(""))
        record = provenance(path.parent, [file.name for file in contents])
        replace_together(contents | {_record_of(path): record})
    return summary


def _record_of(path: Path) -> Path:
    return path.with_name(NAME.format(path.name))


def _stream(
    plan: SweepPlan, run: Run, readers: Sequence[Callable[[pd.DataFrame], object]]
) -> Summary:
    """Hand each part of the table to the readers as it is solved."""
    summary = Summary()
    best = BestCells(plan.job.game)
    samples = []
    start = 0
    for block in run.blocks():
        stop = start + len(block.codes)
        table = plan.frame(plan.grid.cells(start, stop), block)
        for read in readers:
            read(table)
        best.add(table)
        summary.statuses += Counter(table["status"].value_counts().to_dict())
        summary.unstable += int((~table["stable"]).sum())
        summary.inadmissible += int((~table["admissible"]).sum())
        summary.mixed += int(table["mixed"].sum()) if "mixed" in plan.job.further else 0
        samples.append(table[_drawn(plan.grid.shape, start, stop)].astype({"status": object}))
        start = stop
    summary.sample = pd.concat(samples)
    summary.sample.attrs["best"] = best.found()
    return summary


def _figure(plan: SweepPlan, summary: Summary, stem: Path) -> dict[Path, bytes]:
    """With no solved cell there is no figure, but an older one must not pass for this table's."""
    if summary.statuses["ok"]:
        return figure_files(plot_sweep(plan.job.game, summary.sample), stem)
    notice = figure_files(plot_failed_sweep(plan.job.game), stem)
    return {path: content for path, content in notice.items() if path.exists()}


def _drawn(shape: tuple[int, ...], start: int, stop: int) -> np.ndarray:
    """Whether each cell is on the thinned slice that the figure shows."""
    long = [k for k, size in enumerate(shape) if size > 1][:2]
    kept = np.ones(stop - start, dtype=bool)
    for k, position in enumerate(np.unravel_index(np.arange(start, stop), shape)):
        step = -(-shape[k] // _SAMPLE[len(long) - 1]) if k in long else shape[k]
        kept &= (position % step == 0) | ((position == shape[k] - 1) & (k in long))
    return kept


@contextmanager
def _appender(draft: Path, suffix: str) -> Iterator[Callable[[pd.DataFrame], object]]:
    with open(draft, "wb") as file:
        if suffix == ".csv":
            yield lambda table: file.write(as_csv(table, header=not file.tell()))
            return
        if suffix != ".parquet":
            parts: list[pd.DataFrame] = []
            yield parts.append
            file.write(
                table_bytes(
                    as_the_commands(pd.concat(parts, ignore_index=True)), format_named(suffix[1:])
                )
            )
            return
        import pyarrow as pa
        import pyarrow.parquet as pq

        writers: list[pq.ParquetWriter] = []

        def append(table: pd.DataFrame) -> None:
            part = pa.Table.from_pandas(table, preserve_index=False)
            part = part.set_column(
                part.column_names.index("status"), "status", part["status"].cast(pa.string())
            )
            if not writers:
                writers.append(pq.ParquetWriter(file, part.schema, use_dictionary=["status"]))
            writers[0].write_table(part)

        try:
            yield append
        finally:
            for writer in writers:
                writer.close()
