"""Reads files into records, and loads them into the ledger. Internal.

A file passes through these steps:

1. `formats/` turns its bytes into rows.
2. `table.py` picks each row's cells, by our column names or by a feed profile (`feeds/`).
3. `reader.py` turns the cells into a record, with the parsers in `cells/`.
4. `load.py` gives the records to the ledger. `watch/` does that for files that appear in a folder.
"""
