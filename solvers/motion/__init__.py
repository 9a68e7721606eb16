"""Where the states go under given rules: the path, or with shocks the expected one."""
