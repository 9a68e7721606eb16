"""Running a recorded command again, and comparing its results."""
