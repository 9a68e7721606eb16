"""Internal rates of return of many streams at once."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from game.errors import SolveError
from game.numbers import Array

_ROOT = 1e-13  # in the yearly rate; absolute


def internal_return(paid: Array, received: Array) -> Array:
    """The rate at which each column's payments and receipts are worth the same. Rows are years."""
    from scipy.optimize.elementwise import find_root

    net = np.sign(received - paid)
    if ((np.maximum.accumulate(net, axis=0) > 0) & (net < 0)).any():
        # Receipts before payments: by Descartes's rule of signs, several rates may fit.
        grid = 1 / (1 + np.linspace(-0.4, 1, 141))
        if (np.count_nonzero(np.diff(np.sign(polyval(grid, received - paid))), axis=-1) != 1).any():
            raise SolveError(
                "The return is not unique, as benefits come before contributions. Lower the "
                "early risks."
            )

    def gap(rate: Array, column: Array) -> Array:
        worth = [
            polyval(1 / (1 + rate), flows[:, column], tensor=False) for flows in (received, paid)
        ]
        return np.log(worth[0] / worth[1])

    with np.errstate(all="ignore"):
        found = find_root(
            gap, (-0.4, 1.0), args=(np.arange(paid.shape[1]),), tolerances={"xatol": _ROOT}
        )
    if not found.success.all():
        raise SolveError(
            "No return between -40% and 100% balances the flows. Check that both occur."
        )
    return found.x
