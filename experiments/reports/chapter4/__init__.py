"""Chapter 4 of García González (2010): the pension game."""
