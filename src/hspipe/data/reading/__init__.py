"""From files to cells to columns."""
