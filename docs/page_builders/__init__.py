"""The Sphinx extension that writes pages from the code, so that each fact has one source.

A page asks for such text with a block whose first line names a builder and its arguments:

    ```{generated} env ERMAB-Diabetes-v0
    Built from the docstring of `diabetes`.
    ```

The block's own lines are for those who read the Markdown file. On the site, all of it is replaced.
"""

import re
from collections.abc import Callable

from sphinx.application import Sphinx

from . import api, commands, envs, notebooks, settings

# Each returns Markdown.
BUILDERS: dict[str, Callable[..., str]] = {
    "api": api.module_page,
    "commands": commands.commands_page,
    "env": envs.env_page,
    "gallery": envs.gallery,
    "settings": settings.settings_page,
}

_BLOCK = re.compile(r"^```\{generated\} ([^\n]+)\n.*?^```$", re.MULTILINE | re.DOTALL)


def expand(text: str) -> str:
    """Put each builder's Markdown in place of the block that asks for it."""

    def built(block: re.Match[str]) -> str:
        name, *arguments = block[1].split()
        return BUILDERS[name](*arguments)

    return _BLOCK.sub(built, text)


def _on_source_read(app: Sphinx, page: str, source: list[str]) -> None:
    if _BLOCK.search(source[0]):
        app.env.note_reread()  # The code may change while the page's own file does not.
    source[0] = notebooks.with_download(app, page, expand(source[0]))


def setup(app: Sphinx) -> dict[str, bool]:
    """Connect the builders to Sphinx."""
    app.connect("source-read", _on_source_read)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
