# ruff: noqa: F401
"""What `experiments` may use of the solvers, beside the names in `solvers.__all__`.

These serve the commands, sweeps and figures of this distribution. They are not promised to users.
"""

from typing import TYPE_CHECKING

from game.lazy_import import on_first_use
from solvers.analysis.bifurcations.portrait import Portrait, portrait
from solvers.analysis.bifurcations.records import BranchPoint
from solvers.analysis.cells.block import VERDICTS, Block, path_row, result_names
from solvers.analysis.cells.job import Job, plan_job
from solvers.analysis.cells.variants import Seed
from solvers.analysis.estimation.draws import draw, quantiles
from solvers.analysis.policy.equivalents import Equivalent, Equivalents
from solvers.methods.choice import check_method, choose_method, pose
from solvers.methods.riccati.cells import tolerances as cell_tolerances
from solvers.methods.riccati.result import pole_message
from solvers.methods.riccati.tolerances import POLE
from solvers.numeric.coefficients import LONG_RUN, Coefficients
from solvers.numeric.tolerances import NEUTRAL, SLACK
from solvers.parallel import START_SECONDS, end_with, in_parallel
from solvers.solution import summary
from solvers.solution.saved import SavedGame
from solvers.solution.summary import heading
from solvers.solution.times import checked_times
from solvers.solve import with_leader
from solvers.watch import checked_limit, stage_of

if TYPE_CHECKING:
    from solvers.analysis.statics.checked import checked_slopes
    from solvers.methods.collocation.guesses.plain import plain_collocation
    from solvers.solution.normal import normal_spreads

# They load casadi or scipy's integrators, which a sweep by formulas does not need.
__getattr__ = on_first_use(
    "solvers",
    {
        "plain_collocation": "methods.collocation.guesses.plain",
        "checked_slopes": "analysis.statics.checked",
        "normal_spreads": "solution.normal",
    },
)
