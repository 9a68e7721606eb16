"""When a vectorised cell is certain. Any other is solved again alone."""

RATE = 1e-7  # the closed form's rate is clear of 0 and of ρ/2, relative to 1 + ρ and to ρ
MINOR = 1e-14  # a minor of the curvature is positive; absolute
GROWING_LOSS = 1e-13  # a diverging loss has a sign: its curvature times the speed; absolute
CONVEX = 1e-12  # the least curvature in the controls, relative to the largest
CONVEX_VALUE = 1e-10  # the value's least curvature in a promise; absolute
GAP = 1e-6  # the slow rates are clear of ρ/2 and of the fast ones, relative to the fastest
NEUTRAL = 1e-4  # every rate is clear of 0, relative to the fastest
CANCELLATION = 1e5  # the largest eigenvector's part, relative to their sum plus SMALL
SMALL = 1e-3  # below this size that sum counts absolutely
