"""Excel workbooks: their parts, their cells, and the sheet that holds the rows."""
