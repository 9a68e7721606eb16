"""The one table reader: CSV, TSV and xlsx, as Spanish and English spreadsheets save them."""
