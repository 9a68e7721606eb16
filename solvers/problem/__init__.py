"""What a method is asked to solve, its interface, and the candidates that it yields."""
