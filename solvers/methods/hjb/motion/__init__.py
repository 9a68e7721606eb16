"""Where the states go under given rules: a path, or a distribution."""
