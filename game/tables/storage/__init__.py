"""How a table is stored: text, archives and workbooks, as rows of cells."""
