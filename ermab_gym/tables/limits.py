"""How large a table may be, and how far down its header is looked for."""

from ..errors import InputError

_MIB = 2**20

MAX_BYTES = 512 * _MIB  # of a file, and of the text in a gzip file
MAX_UNPACKED_BYTES = 1024 * _MIB  # of all the parts of a workbook
MAX_ROWS = 10_000_000
MAX_CELLS = 100_000_000
HEADER_SEARCH_ROWS = 100


def check_bytes(name: str, size: int, limit: int, stage: str = "") -> None:
    """Refuse a file that is too large.

    Args:
        name: the file's name.
        size: its size in bytes.
        limit: the most bytes that it may have.
        stage: when that size was measured, such as "unpacked", unless it is the file's own.

    Raises:
        InputError: if `size` is above `limit`.
    """
    if size <= limit:
        return
    subject = f"{name}, {stage}," if stage else name
    raise InputError(
        f"{subject} is {size / _MIB:,.0f} MiB, above the limit of {limit / _MIB:,.0f} MiB. "
        "Remove rows or columns that are not needed.",
        file=name,
    )


def check_rows(name: str, n_rows: int, n_cells: int = 0) -> None:
    """Refuse a table with too many rows or cells.

    Args:
        name: the table's name.
        n_rows: how many rows it has at least, below its header.
        n_cells: how many cells it has at least.

    Raises:
        InputError: if either is above its limit.
    """
    if n_rows > MAX_ROWS or n_cells > MAX_CELLS:
        raise InputError(
            f"{name} is above the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Remove rows "
            "or columns that are not needed.",
            file=name,
        )
