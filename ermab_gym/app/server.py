"""Putting the page together, and serving it on the loopback address."""

import os
import secrets
import socket
import webbrowser
from collections.abc import Callable
from pathlib import Path

from flask import Flask
from jinja2 import StrictUndefined
from werkzeug.serving import WSGIRequestHandler, make_server

from ..errors import InputError
from ..findings import Fix
from ..reporting.report import as_html
from . import guard
from .jobs import Jobs
from .screens import BLUEPRINTS
from .worker import Worker

LOOPBACK = "127.0.0.1"


class _QuietHandler(WSGIRequestHandler):
    """Logs no requests, because each address holds the token."""

    def log(self, type: str, message: str, *args: object) -> None:
        pass


def create_app(token: str, port: int, worker: Worker) -> Flask:
    """Make the page for the programme in the working folder.

    Args:
        token: what every request must carry.
        port: the port that it is served on.
        worker: does its long work.

    Returns:
        The WSGI application.
    """
    app = Flask(__package__)
    app.extensions["jobs"] = Jobs(worker)
    app.jinja_env.undefined = StrictUndefined
    app.jinja_env.trim_blocks = True
    app.jinja_env.lstrip_blocks = True
    app.jinja_env.filters["text"] = as_html
    guard.install(app, token, hosts=[f"{LOOPBACK}:{port}", f"localhost:{port}"])
    for blueprint in BLUEPRINTS:
        app.register_blueprint(blueprint)
    return app


def serve(folder: Path, port: int, open_browser: bool, announce: Callable[[str], None]) -> None:
    """Serve one programme's folder until the process is interrupted.

    Args:
        folder: the programme's folder. It is made if need be, and becomes the working folder.
        port: the port to listen on, or 0 for any that is free.
        open_browser: whether to open the page in the default browser.
        announce: is given the page's address, once the page can be reached.

    Raises:
        InputError: if `folder` is a file, or the port cannot be used.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name the programme's folder.", file=str(folder))
    with _listen(port) as listener:
        folder.mkdir(parents=True, exist_ok=True)
        os.chdir(folder)
        port = listener.getsockname()[1]
        token = secrets.token_urlsafe(32)
        with Worker() as worker:
            server = make_server(
                LOOPBACK,
                port,
                create_app(token, port, worker),
                threaded=True,
                request_handler=_QuietHandler,
                fd=listener.fileno(),
            )
            address = f"http://{LOOPBACK}:{port}/?token={token}"
            announce(address)
            if open_browser:
                webbrowser.open(address)
            server.serve_forever()


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        fix = Fix("port")
        raise InputError(
            f"Port {port} cannot be used: {os.strerror(error.errno or 0)}. Choose another, or "
            f"leave out {fix} for any that is free.",
            fixes=[fix],
        ) from None
