"""Tolerances of the Riccati equations."""

RESIDUAL = 1e-9  # the equations' largest residual, relative to the losses' coefficients
STABILISING = 1e-9  # a rate's margin below half the discount rate, relative to the fastest
CONVEX = 1e-14  # the least curvature in the controls, relative to the largest
CONVEX_VALUE = 1e-13  # the value's least curvature in a promise, relative to its largest entry
GRAPH_CONDITION = 1e12  # past this condition number the costates are no function of the states
POLE = 1e-9  # a denominator is 0; absolute
LEAST_MESH_RATE = 1e-3  # the slowest rate that a mesh allows for, relative to the fastest
ROOT = 1e-11  # Newton's last step to the limit, relative to the largest value; it leaves rounding
DIFFERENCE = 1e-6  # the step of a central difference; the same
KRYLOV = 1e-7  # what a step of Newton's leaves of the residual
EXACT_FLOW = 1e-12  # the error in following values and moments through time; relative
EXACT_FLOOR = 1e-15  # the same near 0, relative to their start and the losses' coefficients
ESCAPED = 1e14  # a value has no finite limit, relative to the same
EXPECTATION = 1e-7  # two quadratures of an output agree; relative above 1, absolute below
