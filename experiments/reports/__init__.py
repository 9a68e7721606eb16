"""Reports that redo a publication: figures, tables and one HTML page."""
