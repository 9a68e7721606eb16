"""`estimate`: a game's parameters from data, by maximum likelihood."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from game.calendar_years import is_dated
from game.errors import InputError
from game.model.game import Game
from game.numbers import Array, checked_ends
from game.observations import Observations, read_observations
from game.tables.series import Where
from solvers.analysis.estimation.record import Estimate
from solvers.numeric.coefficients import Coefficients
from solvers.solve import with_leader

_MOST_STARTS = 100


def estimate(
    game: Game,
    data: Any,
    fit: Sequence[str],
    *,
    series: Mapping[str, str] | None = None,
    ranges: Mapping[str, Any] | None = None,
    profile: bool = False,
    starts: int = 4,
    seed: int = 0,
    method: str | None = None,
    concept: str | None = None,
    leader: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    where: Where | None = None,
    progress: Callable[[int], None] = lambda _: None,
) -> Estimate:
    """Fit some parameters, so that the game's equilibrium follows the data.

    Without shocks, each series is the equilibrium path plus normal errors of its own variance. With
    shocks, all states must be observed, and each row is explained by the one before.

    Args:
        game: The game. Its values of the fitted parameters are the first start.
        data: A table's file or a data frame, with a column `year` or `time` and columns named after
            states, controls or outputs. Cells may be empty.
        fit: The names of the parameters.
        series: For a series whose column has another name, that name.
        ranges: The lowest and the highest value of some parameters, within those declared.
        profile: Whether to find the intervals from the profile likelihood too.
        starts: The number of starting points.
        seed: That of all but the first.
        method: As for `solve`.
        concept: As for `solve`.
        leader: As for `solve`.
        sheet: The workbook's sheet.
        decimal: `point` or `comma`, where the numbers do not show it.
        where: The value of each column that picks the rows, such as `{"geo": "ES"}`.
        progress: Called with 1 after each solve.

    Returns:
        The estimates with their standard errors, the fit of each series, and the fitted game.
    """
    # These load casadi, which the package's other functions may not need.
    from solvers.analysis.estimation.coordinates import Coordinates
    from solvers.analysis.estimation.likelihood import PathLikelihood
    from solvers.analysis.estimation.maximum import maximum
    from solvers.analysis.estimation.report import Report
    from solvers.analysis.estimation.transitions import TransitionLikelihood
    from solvers.analysis.estimation.trials import Trials

    if starts % 1 or not 1 <= starts <= _MOST_STARTS or seed % 1 or seed < 0:
        raise InputError(
            f"starts must be a whole number from 1 to {_MOST_STARTS}, and seed one from 0."
        )
    game = with_leader(game, leader, concept)
    if game.regimes:
        raise InputError(
            "A game with regimes cannot be estimated: the data do not say which regime was in "
            "force. Write the switches that took place as changes, with surprise = true."
        )
    names = _fitted_names(game, [fit] if isinstance(fit, str) else fit)
    given = np.array([float(game.values()[name]) for name in names])
    game = game.with_parameters(**dict(zip(names, given.tolist(), strict=True)))
    low, high = _ranges(game, names, ranges or {})
    observed = read_observations(
        data, game.reported, series or {}, {"sheet": sheet, "decimal": decimal, "where": where}
    )
    times = _times(game, observed, concept)

    trials = Trials(game, names, method, concept, progress)
    kind = TransitionLikelihood if game.model.noisy else PathLikelihood
    likelihood = kind(trials, times, observed.series)
    _require_enough(likelihood.count, likelihood.series, len(names), game.model.noisy)
    found = maximum(likelihood, Coordinates.about(given, low, high), given, int(starts), int(seed))
    return Report(likelihood, found, observed).estimate(profile, int(starts), int(seed))


def _fitted_names(game: Game, fit: Sequence[str]) -> list[str]:
    names = list(map(game.parameter_name, fit))
    if not names:
        raise InputError("No parameter is named. Say which to fit.")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{name} is to be fitted twice. Keep one.")
        if name in game.declared_paths:
            raise InputError(f"{name} follows a path, so it cannot be fitted. Set it to a number.")
        if name in game.idle_volatilities or not np.isfinite(game.values()[name]):
            raise InputError(
                f"{name} has no effect at {game.values()[name]:g}. Set it to a first guess."
            )
    return names


def _ranges(game: Game, names: list[str], ranges: Mapping[str, Any]) -> tuple[Array, Array]:
    """A volatility's sign changes nothing, so it is taken as positive."""
    found = {name: (game.range(name).low, game.range(name).high) for name in names}
    found |= {
        k: (0.0, np.inf)
        for k in names
        if k in game.volatility_parameters and np.isinf(found[k][0]) and game.parameters[k] > 0
    }
    for name, ends in game.parameter_names(ranges).items():
        if name not in names:
            raise InputError(f"{name} has a range, but is not fitted. Drop the range, or fit it.")
        low, high = checked_ends(name, ends)
        declared = game.range(name)
        if low < declared.low or high > declared.high:
            raise InputError(f"The range of {name} must lie within {declared}. Narrow it.")
        found[name] = (low, high)
    low, high = np.array(list(found.values()), dtype=float).T
    return low, high


def _times(game: Game, data: Observations, concept: str | None) -> Array:
    """Counted from the game's start year if it has one, and else from the first row."""
    years = data.years
    origin = years[0]
    if game.declared_paths and is_dated(game.start_year) == is_dated(years[0]):
        origin = game.start_year
    elif is_dated(game.start_year):
        origin = 0.0  # the data count from the game's start already
    if years[0] < origin:
        raise InputError(
            f"The data start at {years[0]:g}, before the game does at {origin:g}. Drop those rows, "
            "or start the game's paths earlier."
        )
    if game.horizon is not None and not game.free_horizon:
        end = origin + (Coefficients.of(game, concept).horizon or 0)
        if years[-1] > end + 1e-9 * abs(end):
            raise InputError(
                f"The data run to {years[-1]:g}, past the horizon at {end:g}. Drop those rows, or "
                "lengthen the horizon."
            )
        return np.minimum(years, end) - origin
    return np.asarray(years - origin)


def _require_enough(count: int, series: Mapping[str, Array], fitted: int, noisy: bool) -> None:
    """A series that the parameters could match exactly would make the likelihood infinite."""
    if noisy:
        counts = {"transitions from one whole row to the next": count}
    else:
        counts = {f"values of {k}": int((~np.isnan(v)).sum()) for k, v in series.items()}
    for what, own in counts.items():
        if own <= fitted:
            raise InputError(
                f"The data have too few rows: {own} {what}, for {fitted} "
                f"parameter{'s' * (fitted > 1)}. "
                f"Give at least {fitted + 1}, or fit fewer parameters."
            )
