"""What cohorts earn, draw and choose at given prices. Amounts are divided by productivity."""
