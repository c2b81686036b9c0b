"""Offering each tutorial as a notebook, which is made from its page."""

from sphinx.application import Sphinx


def with_download(app: Sphinx, page: str, text: str) -> str:
    return text
