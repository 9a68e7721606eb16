"""What the numbers stand for: their units, and the rows that are totals of others."""
