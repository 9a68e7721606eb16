"""What the page says, in English or Spanish."""

import re

from experiments.figures.language import tr

# The pension game's own messages, by how they start.
_CODES = {
    "public_rate is below 0": "public_rate_negative",
    "public_rate is above 1": "public_rate_high",
    "offset is below 0": "offset_negative",
    "offset is above 1": "offset_high",
    "The private pension of low": "private_negative",
    "ceiling must be above": "ceiling_low",
    "With deficit_weight = 0": "free_deficit",
    "No wage is above": "no_wage_above",
    "retirement_age must be": "retirement_age",
    "retiree_mortality +": "mortality",
    "No optimal path exists: public_rate": "pole",
}


def message(text: str) -> str:
    """A game's message, translated if it is one of the pension game's."""
    english = text.replace("public_rate is below 0", "The public pension is negative")
    english = english.replace("public_rate is above", "The public rate is above")
    english = re.sub("^offset is", "The offset is", english)
    code = next((code for start, code in _CODES.items() if text.startswith(start)), None)
    return english if code is None else tr(f"refusal.{code}", english)


def script_words() -> dict[str, str]:
    """The sentences that the script shows. It puts a value in the place of each {}."""
    return {
        "stable": tr(
            "explorer.steady_state_stable",
            "The steady state is stable: the distance to it halves in {}.",
        ),
        "steady": tr("explorer.steady_state", "{}, steady state"),
        "best": tr("explorer.best_cell", "★ The best value shown: {} = {}"),
        "final": tr("explorer.final_value", "{}, final value"),
        "years": tr("explorer.years", "{} years"),
        "reached": tr(
            "explorer.steady_state_reached",
            "The steady state is reached in finite time.",
        ),
        "unstable": tr(
            "explorer.steady_state_unstable",
            "The steady state is unstable: the path leaves it at the rate {}.",
        ),
        "neutral": tr(
            "explorer.there_line_steady",
            "There is a line of steady states: the start decides which is reached.",
        ),
        "restless": tr("explorer.there_no_steady", "There is no steady state."),
        "local": tr(
            "explorer.best_path_found",
            "This is the best path found, not one proved best.",
        ),
        "from": tr("explorer.from", "{} from {} {}."),
        "late": tr("explorer.later_charts_show", "{}, later than the charts show."),
        "failed": tr("explorer.no_result_these", "No result at these values. {}"),
        "improper": tr(
            "explorer.loss_not_convex",
            "A loss is not convex or not finite here. The command solve names the cause.",
        ),
        "range": tr(
            "explorer.must_number_stays",
            "{} must be a number in {}. It stays at {}.",
        ),
        "snapped": tr(
            "explorer.was_not_solved",
            "{} was not solved at {}; the nearest value is {}.",
        ),
        "unknown": tr(
            "explorer.address_sets_which",
            "The address sets {}, which this page does not have.",
        ),
        "mismatch": tr(
            "explorer.browser_does_not",
            "This browser does not reproduce the solver's numbers, so none are shown.",
        ),
    }
