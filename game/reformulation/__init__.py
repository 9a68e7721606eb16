"""The same game written another way: relaxed, detrended, or on a fixed span of time."""
