"""The command `sensitivity`."""

from typing import TYPE_CHECKING, Annotated, Any

from experiments.cli.shared.invocation import refuse
from experiments.cli.shared.options import (
    GameOptions,
    Json,
    Method,
    Out,
    Workers,
    text,
    with_options,
)

if TYPE_CHECKING:
    import pandas as pd

    from game.model.game import Game

_LOCAL = ("sensitivity.json", "derivatives.csv", "tornado.png", "tornado.pdf")
_SOBOL = ("sobol.csv", "sobol.png", "sobol.pdf")


@with_options(GameOptions)
def sensitivity(
    options: GameOptions,
    ranges: Annotated[
        list[str] | None,
        text("--range", "NAME=LOW:HIGH", "Add Sobol indices over these ranges; repeatable."),
    ] = None,
    samples: Annotated[int, text("--samples", "N", "Sobol base samples, a power of 2.")] = 1024,
    seed: Annotated[int, text("--seed", "N", "The seed of the Sobol draws.")] = 0,
    times: Annotated[
        str | None,
        text("--times", "0,10,50|0:100:101", "Add the path's derivatives at these times."),
    ] = None,
    method: Method = None,
    workers: Workers = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Derivatives and elasticities for every parameter, and Sobol indices.

    \b
    Examples:
      pension-game sensitivity --out results/sensitivity
      pension-game sensitivity --range alpha=0.5:0.99 --range sigma=0.9:0.999 --range theta=2:8
    """
    from experiments.analysis.local import differentiable_parameters, elasticities
    from experiments.analysis.sobol import sobol_indices
    from experiments.cli import terminal
    from experiments.cli.shared import request
    from experiments.output import files
    from experiments.output.file_set import FileSet

    refuse("--samples --seed", not ranges, "they are for the Sobol indices of --range")
    game = request.build_game(options, None if as_json else terminal.say)
    request.warn_of(game)
    ends = {name: pair.split(":") for name, pair in request.pairs(ranges, "--range").items()}
    outputs = None
    if out is not None:
        outputs = FileSet(out, "sensitivity", _LOCAL + _SOBOL)
        outputs.check(_LOCAL + _SOBOL if ends else _LOCAL)
    how: dict[str, Any] = {"method": method, "concept": options.concept, "leader": options.leader}
    sobol = None
    if ends:
        with terminal.progress("Solving", samples * (len(ends) + 2)) as advance:
            sobol = sobol_indices(
                game, ends, samples=samples, seed=seed, workers=workers, progress=advance, **how
            )
    moments = times and request.times_from_start(request.numbers(times, "--times"), game)
    with terminal.progress("Parameters", len(differentiable_parameters(game))) as advance:
        local = elasticities(game, times=moments, progress=advance, **how)
    data = {"format": 1, "parameters": game.parameters, "derivatives": local.to_dict("records")}
    data["sobol"] = None if sobol is None else sobol.attrs | {"indices": sobol.to_dict("records")}
    data["inputs"] = [record.to_dict() for record in game.inputs]
    if outputs is not None:
        from experiments.figures.sensitivity import plot_sobol, plot_tornado

        outputs.add_json("sensitivity", data)
        outputs.add_table("derivatives", local)
        outputs.add_figure("tornado", plot_tornado(game, local))
        if sobol is not None:
            outputs.add_table("sobol", sobol)
            outputs.add_figure("sobol", plot_sobol(game, sobol))
        outputs.write()
    if as_json:
        print(files.as_json(data))
        return
    _report(game, local, sobol)
    terminal.say(
        "Add --out DIR for all quantities and the charts."
        if out is None
        else f"Wrote tables and charts to {out}"
    )


def _report(game: "Game", local: "pd.DataFrame", sobol: "pd.DataFrame | None") -> None:
    from experiments.cli import terminal
    from experiments.figures.sensitivity import main_quantities

    terminal.say(game.name)
    path = local.dropna(subset="time") if "time" in local else local[:0]
    lasting = local.drop(path.index)
    order = local["parameter"].unique()
    for column, title in (
        ("derivative", "Derivatives"),
        ("elasticity", "Elasticities (% per 1% of the parameter)"),
    ):
        wide = lasting.pivot(index="parameter", columns="quantity", values=column)
        terminal.show_frame(title, wide.loc[order, main_quantities(game, lasting)].reset_index())
    for time, rows in path.groupby("time") if len(path) else ():
        wide = rows.pivot(index="parameter", columns="quantity", values="derivative")
        shown = [name for name in game.variables if name in wide]
        terminal.show_frame(f"Derivatives at time {time:g}", wide.loc[order, shown].reset_index())
    if len(rough := local.loc[local["method"] == "difference", "parameter"].unique()):
        terminal.say(f"\nSome derivatives in these are five-point differences: {', '.join(rough)}.")
    if sobol is not None:
        rows = [
            (
                r.quantity,
                r.parameter,
                r.scale,
                *(f"{v:.3f} [{a:.3f}, {b:.3f}]" for v, a, b in (r[3:6], r[6:9])),
            )
            for r in sobol[
                sobol["quantity"].isin([*main_quantities(game, sobol), "stable"])
            ].itertuples(index=False)
        ]
        terminal.show(
            "Sobol indices with 95% intervals",
            ("quantity", "parameter", "scale", "first order", "total"),
            rows,
        )
        notes = sobol.attrs
        terminal.say(
            f"\nDraws: {notes['unstable_share']:.1%} unstable, {notes['failed_share']:.1%} "
            f"failed. {notes['treatment']}"
        )
