"""Blocks of rows, which keep memory bounded and work in the cache."""

BLOCK_ROWS = 8192


def row_blocks(n_rows: int, size: int = BLOCK_ROWS) -> list[slice]:
    """Split the rows into blocks."""
    starts = range(0, n_rows, size)
    return [slice(start, min(start + size, n_rows)) for start in starts]
