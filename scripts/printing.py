"""Printing the docs' tables, as Markdown."""


def print_header(*titles: str) -> None:
    """Start a table, after an empty line.

    Args:
        *titles: each column's title.
    """
    print()
    print_row(*titles)
    print("|---" * len(titles) + "|", flush=True)


def print_row(*cells: str) -> None:
    """Print one row at once, since the next may take minutes.

    Args:
        *cells: each column's text.
    """
    print(f"| {' | '.join(cells)} |", flush=True)
