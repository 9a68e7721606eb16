"""The prices and rates at which markets clear: in a steady state, and year by year."""
