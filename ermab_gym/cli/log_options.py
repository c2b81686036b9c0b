"""Options that say how a log or a roster is to be read."""

from typing import Annotated

from typer import Option

Encoding = Annotated[
    str | None, Option(help="The text encoding, such as cp1251, if it is not UTF-8 or UTF-16.")
]
Sheet = Annotated[str | None, Option(help="The sheet to read, if a workbook has several.")]
Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="OURS=YOURS", help="Your name for a column, as in arm=MRN."),
]
