"""Sweeps: a grid of cells, cut into chunks, solved anywhere, and safe to interrupt."""
