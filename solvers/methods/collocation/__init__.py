"""The `ipopt` method: Gauss collocation, optimised by IPOPT and sharpened by Newton's method."""
