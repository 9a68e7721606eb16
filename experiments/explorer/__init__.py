"""A game on one offline page, with a slider for each parameter."""
