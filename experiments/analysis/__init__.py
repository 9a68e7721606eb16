"""Where parameter values come from, and which conclusions survive other ones."""
