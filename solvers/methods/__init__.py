"""The solution methods. None imports another."""
