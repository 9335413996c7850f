"""Reading tables: from a file's bytes to rows of cells, and from cells to typed columns.

Start at `formats.read_table` for the first step, and at `feature_columns.py` for the second.
"""
