"""An economy's file, as checked fundamentals."""
