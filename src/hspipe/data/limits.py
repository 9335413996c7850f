"""The largest tables that are taken. Anything past these is refused before it fills the memory."""

from hspipe.errors import InputError

FILE_BYTES = 1_000_000_000  # also of a workbook, unpacked
ROWS = 2_000_000
COLUMNS = 5_000
CELLS = 50_000_000
CLASSES = 100
CATEGORIES = 1_000  # in one column
FEATURES = 10_000  # after one-hot encoding
ENCODED_CELLS = 200_000_000

# `predict` and `evaluate` read text and Parquet in batches of about this size, and have no limit.
BATCH_BYTES = 8_000_000
BATCH_ROWS = 250_000
BATCH_CELLS = 2_500_000
BATCH_ENCODED_CELLS = 12_000_000


def require_within(limit: int, count: int, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"The table has more than {limit:,} {what}, which is the limit. {remedy}")


def require_size(rows: int, columns: int) -> None:
    require_within(COLUMNS, columns, "columns", "Keep the columns that matter.")
    require_within(ROWS, rows, "rows", "Use a sample, or split the file.")
    require_within(CELLS, rows * columns, "cells", "Use a sample, or split the file.")
