"""How a path ends: at a horizon, at a steady state, or on a ray along which a stock runs down."""
