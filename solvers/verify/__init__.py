"""Verify: judge a candidate by the declared game alone, with no derived equation and no method."""
