"""Printing the docs' tables."""


def show(*cells: str, header: bool = False) -> None:
    row = f"| {' | '.join(cells)} |"
    print(f"\n{row}\n{'|---' * len(cells)}|" if header else row, flush=True)
