"""Tolerances of the verifier.

A variable's *size* is its largest value while the discount factor matters. A player's *spread* is
how much its running term changes when the variables that it steers move by their size, and its
*variation* is the discounted integral of that. So neither a unit nor a constant hides an error.
"""

RESIDUAL = 1e-5  # the method's own residuals, in its scaled units
FEASIBLE = 1e-6  # a start, a bound, a final value or the motion over a span, relative to the size
OBJECTIVE = 1e-6  # a reported objective against quadrature, relative to the variation
ROUNDING = 1e-11  # the same, relative to the integral of the running term's absolute value
CONDITIONS = 1e-5  # the maximum principle, relative to the spread plus the terms that cancel in it
GAIN = 1e-6  # what a player may gain by deviating, relative to its variation
INSTANT_GAIN = 1e-6  # the same at one instant, relative to its spread plus the Hamiltonian's
LOOSENING = 100  # the checks of a path allow at least this many times the tolerance asked for

QUADRATURE = 1e-7  # a panel's last Chebyshev coefficients, relative to the size or the variation
NEGLIGIBLE = 1e-8  # a path is 0 throughout, relative to its natural size
FAR = 1e6  # a diverging path is followed until it is this many times its size
FAR_PRICE = 1e30  # or until a costate is this many times its first value
STEADY_GROWTH = 1e-6  # a discounted term does not shrink from one span to the next; relative
REMAINDER = 0.05  # the error allowed in the extrapolated end of an integral, relative to it
INSIDE = 1e-9  # how far inside a panel its ends are read, relative to its length
ACTIVE = 1e-7  # a bound holds with equality, relative to the size
CURVATURE = (
    1e-10  # a coefficient or an eigenvalue is 0 in a proof of convexity, relative to the rest
)
REPLY = 1e-9  # the last step to a follower's reply, relative to the size
REPLY_STEP = 1e-8  # the same by Newton's method, whose error is then about its square

BOX = 1e3  # a search keeps each variable within this many times its size
PRICE = 100  # past this, relative to the variation, a costate forbids ending with less
WINDOW = 100  # and ends when the candidate has grown by this factor
CANCELLED = 1e-9  # or when a sum under a root or a log is this small, relative to its terms
STIFFNESS = 1  # the cost of not rejoining the candidate after it, relative to the variation
COARSE_STIFFNESS = 10  # the same in a coarse search, once the discount factor is below PROMISING
UNFADED_STIFFNESS = 1e7  # more of that, times the discount factor there
PROMISED_STIFFNESS = 100  # a factor on that, for a leader whose followers look ahead
REPLAYED = 0.05  # a path that is integrated again misses an interval's end, relative to the size
DISTINCT = 0.02  # two paths differ: their discounted root-mean-square gap, relative to the size
PROMISING = 1e-3  # a coarse path that is this near the candidate's value is refined; as GAIN
# What a leader pays for a reply that is not the follower's best, on the coarse, fine and finest
# mesh; relative to its spread.
PENALTIES = (10, 1e3, 1e4)
SHARP = 1e-12  # the rounding of the corner in a follower's reply, relative to the size

MISS = 1e-3  # the closest approach to a final value fails, relative to the size
REACH = 1e-8  # the error in following a state under its extreme controls; relative
PUSH = 1e-12  # a rate is not 0, relative to its state's size

ALIKE = 30  # among many cells, a variable stays within this factor of the size that they share
RIDGE = 1e-13  # keeps the normal equations of their multipliers regular; relative

STANDARD_ERRORS = 6  # how far a simulated mean may be from its claim
SIMULATED = 1e-4  # and beyond that and the steps' bias, relative to the value or the size
RARE_PATHS = 10  # and with regimes, by as much as this many paths that switch would move it
SUMMED = 1e-13  # the rounding of a Hamiltonian or a slack, relative to its terms
