"""The command that serves the analyst's page."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..extras import require_app


def app(
    folder: Annotated[
        Path,
        Argument(
            metavar="FOLDER",
            help="The programme's folder. By default this one.",
            show_default=False,
        ),
    ] = Path(),
    port: Annotated[
        int,
        Option(
            metavar="N",
            min=0,
            max=65535,
            help="The port to listen on. By default any that is free.",
            show_default=False,
        ),
    ] = 0,
    no_browser: Annotated[
        bool, Option("--no-browser", help="Only print the page's address.")
    ] = False,
) -> None:
    """Run a programme from a page in your browser, on this computer alone."""
    require_app()
    from ..app.server import serve

    serve(folder, port, open_browser=not no_browser, announce=_announce)


def _announce(address: str) -> None:
    print(f"The page is at {address}", flush=True)
    print("Keep this window open while you use it. Press Ctrl-C to stop.", flush=True)
