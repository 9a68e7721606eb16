"""The one table reader. `columns.read_columns` takes a file through its stages."""
