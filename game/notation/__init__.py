"""A game's derivation, written out as text and LaTeX."""
