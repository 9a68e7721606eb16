"""Value functions of nonlinear games: feedback equilibria, and shocks."""
