"""What people run: sweeps, sensitivity, figures and reports. Scripts are at this top level."""

import sys
from typing import TYPE_CHECKING

from experiments.shadowing import step_out_of_shadows

step_out_of_shadows()
try:
    from game.lazy_import import on_first_use
except ImportError as error:
    hider = getattr(sys.modules.get("game"), "__file__", None) or "A folder named game"
    raise ImportError(
        f"{hider} hides the package game, which is needed. Rename it, or work elsewhere."
    ) from error

if TYPE_CHECKING:
    from experiments.analysis.compare import compare
    from experiments.analysis.comparison import Comparison
    from experiments.analysis.local import elasticities
    from experiments.analysis.money import pensions_by_worker
    from experiments.analysis.sobol import sobol_indices
    from experiments.explorer.page import explore
    from experiments.figures.branches import plot_branches
    from experiments.figures.estimation import plot_bands, plot_fit
    from experiments.figures.feedback.regimes import plot_regimes
    from experiments.figures.feedback.rules import plot_fans, plot_rules
    from experiments.figures.paths import plot_paths
    from experiments.figures.phase import plot_phase
    from experiments.figures.policy import plot_comparison, plot_optimum
    from experiments.figures.sweeps import plot_sweep
    from experiments.output.files import save_figure, save_table
    from experiments.replication.rerun import Rerun, rerun
    from experiments.reports.catalogue import reproduce
    from experiments.sweeps.run import sweep

__all__ = [
    "Comparison",
    "Rerun",
    "compare",
    "elasticities",
    "explore",
    "pensions_by_worker",
    "plot_bands",
    "plot_branches",
    "plot_comparison",
    "plot_fans",
    "plot_fit",
    "plot_optimum",
    "plot_paths",
    "plot_phase",
    "plot_regimes",
    "plot_rules",
    "plot_sweep",
    "reproduce",
    "rerun",
    "save_figure",
    "save_table",
    "sobol_indices",
    "sweep",
]

# Imported on first use, so that `pension-game --help` loads no numerical library.
_HOMES = {
    "plot_bands": "figures.estimation",
    "plot_fit": "figures.estimation",
    "Comparison": "analysis.comparison",
    "Rerun": "replication.rerun",
    "compare": "analysis.compare",
    "plot_comparison": "figures.policy",
    "plot_optimum": "figures.policy",
    "rerun": "replication.rerun",
    "elasticities": "analysis.local",
    "explore": "explorer.page",
    "pensions_by_worker": "analysis.money",
    "plot_branches": "figures.branches",
    "plot_phase": "figures.phase",
    "plot_fans": "figures.feedback.rules",
    "plot_paths": "figures.paths",
    "plot_regimes": "figures.feedback.regimes",
    "plot_rules": "figures.feedback.rules",
    "plot_sweep": "figures.sweeps",
    "reproduce": "reports.catalogue",
    "save_figure": "output.files",
    "save_table": "output.files",
    "sobol_indices": "analysis.sobol",
    "sweep": "sweeps.run",
}
__getattr__ = on_first_use(__name__, _HOMES)
