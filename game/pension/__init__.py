"""The game of García González (2010), chapter 4."""
