"""What happens to a game from outside, while it is played."""
