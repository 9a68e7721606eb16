"""What collocation says: a path described, or the reason why there is none."""
