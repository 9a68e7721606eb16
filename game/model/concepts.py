"""The equilibrium concepts, and which of them a game is solved under."""

from game.errors import InputError, unknown
from game.model.equations import Model

CONCEPTS = (
    "open-loop-stackelberg",
    "feedback-stackelberg",
    "open-loop-nash",
    "feedback-nash",
    "cooperative",
)
ONE_PLAYER = "optimal-control"


def choose_concept(model: Model, concept: str | None) -> str:
    """The concept asked for, or the game's default."""
    if concept is not None and concept not in (*CONCEPTS, ONE_PLAYER):
        raise unknown("concept", concept, CONCEPTS)
    loop = "feedback" if model.noisy else "open-loop"
    if concept is None and model.leader is not None:
        return f"{loop}-stackelberg"
    if concept is None:
        return ONE_PLAYER if len(model.active) == 1 else f"{loop}-nash"
    if len(model.active) == 1:
        return concept
    if concept == ONE_PLAYER:
        raise InputError(f"{ONE_PLAYER} is for one player. Choose from: {', '.join(CONCEPTS)}.")
    if concept.endswith("stackelberg") and model.leader is None:
        names = " or ".join(player.name for player in model.active)
        raise InputError(f"{concept} needs a leader. Name {names} with --leader.")
    return concept
