"""Expected paths and the long run of a game whose regimes switch, under verified rules."""
