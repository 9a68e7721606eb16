"""The questions of policy: the best values of parameters, and what a difference is worth."""
