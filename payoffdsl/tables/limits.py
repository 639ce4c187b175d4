"""The stated limits of a table. One that is past them is refused before its cells are read."""

FILE_BYTES = 50_000_000
UNPACKED_BYTES = 200_000_000
"""Of a workbook's parts together. A zip bomb is small until it is unpacked."""
ROWS = 1_048_576
CELLS = 5_000_000
"""Empty ones to the left of a row's last included."""

TOO_LARGE = (
    f"is past the limit of {ROWS:,} rows or {CELLS:,} cells. "
    "Keep only the rows and columns that are needed."
)
