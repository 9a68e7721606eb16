"""How a coalition of all players shares its total, and keeps the agreement over time."""
