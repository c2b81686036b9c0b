"""Who may talk to the page, and what the browser may do with its answers.

The token is in every address and never in a cookie, because a browser sends a cookie to all the
ports of a host.
"""

import io
import secrets
from collections.abc import Sequence
from typing import IO

from flask import Flask, Request, Response, abort, request

MAX_UPLOAD_MB = 200
MAX_UPLOAD_BYTES = MAX_UPLOAD_MB * 1_000_000

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; "
        "connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_REFUSAL = "Refused. Open the address that `ermab app` printed, with its token.\n"
# A form has a field for each state, and for each box that is ticked.
_MOST_FIELDS = 10_000


class _RequestInMemory(Request):
    """Holds an upload in memory, where the default would put it in the system's own folders."""

    def _get_file_stream(
        self,
        total_content_length: int | None,
        content_type: str | None,
        filename: str | None = None,
        content_length: int | None = None,
    ) -> IO[bytes]:
        return io.BytesIO()


def install(app: Flask, token: str, hosts: Sequence[str]) -> None:
    """Make an application refuse all but the page's own requests, before it reads their bodies.

    Args:
        app: the application, with no other hooks yet.
        token: what every request must carry. `url_for` adds it to every address.
        hosts: each name and port under which the page may be reached.
    """
    origins = [f"http://{host}" for host in hosts]
    app.request_class = _RequestInMemory
    app.config.update(MAX_CONTENT_LENGTH=MAX_UPLOAD_BYTES, MAX_FORM_PARTS=_MOST_FIELDS)

    @app.before_request
    def refuse_strangers() -> Response | None:
        has_token = secrets.compare_digest(request.args.get("token", "").encode(), token.encode())
        is_own_host = request.headers.get("Host") in hosts
        is_own_origin = request.headers.get("Origin", origins[0]) in origins
        is_websocket = "websocket" in request.headers.get("Upgrade", "").lower()  # We have none.
        if is_websocket or not (has_token and is_own_host and is_own_origin):
            return Response(_REFUSAL, status=403, mimetype="text/plain")
        if (request.content_length or 0) > MAX_UPLOAD_BYTES:
            abort(413)
        return None

    @app.url_defaults
    def add_token(endpoint: str, values: dict[str, object]) -> None:
        values["token"] = token

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response
