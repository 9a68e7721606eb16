"""How a game takes in its regimes."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from game.errors import InputError, quote, unknown
from game.frozen import assign
from game.model.declaration import Declaration
from game.model.events.own_numbers import OwnNumbers
from game.model.events.regime import START, Regime

MOST_REGIMES = 10


def put_in_regimes(game: Declaration, regimes: Iterable[Regime]) -> None:
    """Give a game that is being built its regimes, with their own parameters."""
    listed = list(regimes) if isinstance(regimes, Iterable) else [None]
    if not all(isinstance(regime, Regime) for regime in listed):
        raise InputError("regimes must be a list of Regime objects.")
    if len(listed) > MOST_REGIMES:
        raise InputError(
            f"A game takes at most {MOST_REGIMES} regimes; this one has {len(listed)}."
        )
    _check_names(game, listed)
    terms = (
        term
        for regime in listed
        for term in (*regime.parameters.values(), *(rate for *_, rate in regime.rates))
    )
    numbers = OwnNumbers(game, game.annotations.of_regimes, terms)
    assign(game, regimes=tuple(_with_names(game, regime, numbers) for regime in listed))
    numbers.hand_over("of_regimes")


def _check_names(game: Declaration, regimes: Sequence[Regime]) -> None:
    names = Counter(regime.name for regime in regimes)
    states = [state.name for state in game.states]
    for regime in regimes:
        place = f"regimes.{regime.name}"
        if names[regime.name] > 1:
            raise InputError(f"Two regimes are called {quote(regime.name)}. Rename one.")
        for name in (name for name in regime.jump if name not in states):
            raise unknown("state", name, states, f"{place}.jump")
        if regime.jump and regime.hazard is None:
            raise InputError(
                f"{place}.jump needs a hazard: states jump only on entry from the regime in which "
                "the game starts. Give it one, or drop jump."
            )
        for other in regime.to:
            if other == START:
                raise InputError(f"{place}.to: the rate of going back is recovery. Use that key.")
            if other == regime.name:
                raise InputError(f"{place}.to names the regime itself. Delete that entry.")
            if other not in names:
                raise unknown("regime", other, names, f"{place}.to")


def _with_names(game: Declaration, regime: Regime, numbers: OwnNumbers) -> Regime:
    try:
        values = game.parameter_names(regime.parameters)
    except InputError as error:
        raise InputError(f"regimes.{regime.name}.parameters: {error}") from None
    for name in values.keys() & {*game.annotations.of_changes, *game.annotations.of_regimes}:
        raise InputError(
            f"regimes.{regime.name}.parameters: {name} is a part of a change or a regime, so it "
            "cannot differ by regime. Remove it there."
        )
    prefix = regime.prefix
    prefixes = {own.name: own.prefix for own in map(Regime, regime.to)}
    rates = {
        key: numbers.named(rate, prefix + key)
        for key, rate in (("hazard", regime.hazard), ("recovery", regime.recovery))
        if rate is not None
    }
    return Regime(
        regime.name,
        parameters={k: numbers.named(v, prefix + k, like=k) for k, v in values.items()},
        jump=regime.jump,
        to={k: numbers.named(v, f"{prefix}to_{prefixes[k][:-1]}") for k, v in regime.to.items()},
        **rates,
    )


def regime_doubts(game: Declaration) -> Iterator[str]:
    """What a regime declares, and may not do as its author meant."""
    entered = {target for regime in game.regimes for _, _, target, _ in regime.rates}
    for regime in game.regimes:
        if regime.name not in entered:
            yield f"Nothing leads to the regime {regime.name}: it has no hazard, and is in no to."
        entry = (regime.hazard, *regime.jump.values())
        used = {x.name for e in entry for x in getattr(e, "free_symbols", ())}
        for name in sorted(
            used & regime.parameters.keys() - {x.name for x in game.model.coefficients}
        ):
            yield (
                f"The hazard and the jump of {regime.name} take {name} at its value before the "
                "switch, and not at that regime's own."
            )
