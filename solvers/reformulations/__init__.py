"""The same game in other variables, and the way back to its own."""
