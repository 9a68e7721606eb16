"""The `riccati` method: exact solutions of linear-quadratic games."""
