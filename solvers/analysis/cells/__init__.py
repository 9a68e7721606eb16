"""One game at many sets of parameter values, called cells."""
