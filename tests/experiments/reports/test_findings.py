"""Each of the report's findings is true at the values of its run."""

import pytest

from experiments.reports.chapter4 import dynamics, offset, workers
from experiments.reports.chapter4.findings import findings
from experiments.reports.chapter4.study import Study
from game import SolveError


def found(**changes):
    *_, listed = findings(Study(changes), ())
    return [f"{claim} {evidence}" for claim, evidence, _ in listed.items]


def test_integration_keeps_the_mean_rate_and_not_the_mean_pension():
    fifth = found()[4]
    assert "leaves the mean replacement rate" in fifth
    assert "mean pension goes from 0.9218 to 0.9497" in fifth


def test_the_figure_of_myopia_shows_the_findings_numbers():
    assert "debt is −4.24, against 0.133" in found()[2]
    plate = dynamics.myopia(Study({}), "figure")
    ends = [line.get_ydata()[-1] for line in plate.figure.axes[0].lines[:2]]
    assert ends == pytest.approx([0.133, -4.24], rel=3e-3)
    assert "−4.24 under myopia and 0.133" in plate.text and "in the initial debt" in plate.text


def test_a_negative_offset_is_no_finding():
    *_, fourth, fifth = found(theta=1.2)
    assert fourth.startswith("No offset between 0 and 1") and "rules out" in fourth
    assert fifth.startswith("The government has no interest") and "0.303" not in fourth + fifth
    study = Study({"theta": 1.2})
    assert "rules out" in offset.first_best(study, "figure").text
    with pytest.raises(SolveError, match="rules out"):
        workers.gains(study, "figure")


@pytest.mark.parametrize(
    ("changes", "number", "said"),
    [
        ({"offset": 1}, 2, "neither debt nor a reserve"),
        ({"rho": 0.03}, 2, "neither debt nor a reserve"),
        ({"rho": 0.03, "initial_debt": 0, "offset": 1}, 3, "no lasting difference"),
        ({"initial_debt": 1.5}, 4, "at least for a time"),
        ({"contribution_rate": 0.3}, 1, "leaves the interior"),
    ],
)
def test_claims_follow_the_values(changes, number, said):
    assert said in found(**changes)[number - 1]
