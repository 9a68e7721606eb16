"""Where history decides: branches of steady states, Skiba points and phase portraits."""
