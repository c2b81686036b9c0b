"""Offering each tutorial as a notebook, which is made from its page.

A page's `python` blocks become code cells. Its `text` blocks show what those print, and are left
out. Its pictures are copies of files that its code writes, under the same relative paths, so each
becomes a cell that shows the reader's own file.
"""

import posixpath
import re
from pathlib import Path, PurePosixPath

import jupytext
from nbformat import NotebookNode
from sphinx.application import Sphinx

_FOLDER = "tutorials"
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}

_FENCED_BLOCK = re.compile(r"(^```.*?^```$)", re.MULTILINE | re.DOTALL)
_PICTURE = re.compile(r"^!\[[^\]]*\]\(([^)]+)\)$", re.MULTILINE)
_RELATIVE_LINK = re.compile(r"\[([^\]]+)\]\((?!https?://)([^)#]*)[^)]*\)")
_SHORTENED_ROLE = re.compile(r"\{[\w:]+\}`~[\w.]*\.(\w+)`")
_ROLE = re.compile(r"\{[\w:]+\}(`[^`]+`)")
_SHOW_PICTURE = r"""```python
from IPython.display import Image

Image(filename="\1")
```"""


def as_notebook(text: str) -> NotebookNode:
    """Turn a tutorial's Markdown into a notebook that stands alone, and has not been run."""
    pieces = []
    for piece in _FENCED_BLOCK.split(text):
        if not piece.startswith("```"):
            pieces.append(_standing_alone(piece))
        elif not piece.startswith("```text"):
            pieces.append(piece)
    markdown = re.sub(r"```\n{3,}", "```\n\n", "".join(pieces))
    notebook = jupytext.reads(markdown, fmt="md")
    notebook.metadata = {"kernelspec": _KERNEL, "language_info": {"name": "python"}}
    for place, cell in enumerate(notebook.cells):
        cell.id = f"cell-{place}"  # By default it is random, so no two builds would be the same.
    return notebook


def _standing_alone(prose: str) -> str:
    """Rewrite what works only on the site. A link becomes its words and the page's path."""
    prose = _PICTURE.sub(_SHOW_PICTURE, prose)
    prose = _RELATIVE_LINK.sub(_with_path, prose)
    prose = _SHORTENED_ROLE.sub(r"`\1`", prose)
    return _ROLE.sub(r"\1", prose)


def _with_path(link: re.Match[str]) -> str:
    path = posixpath.normpath(f"docs/{_FOLDER}/{link[2]}")
    return f"{link[1]} (`{path}`)"


def with_download(app: Sphinx, page: str, text: str) -> str:
    """Save a tutorial's notebook beside its built page, and link to it under the title.

    Args:
        app: the build.
        page: the page's name, such as "tutorials/write-an-agent".
        text: its Markdown, whose first line is its title.

    Returns:
        The Markdown with the link. That of any other page is unchanged.
    """
    if PurePosixPath(page).parent.name != _FOLDER:
        return text
    file = Path(app.outdir, f"{page}.ipynb")
    file.parent.mkdir(parents=True, exist_ok=True)
    jupytext.write(as_notebook(text), file)
    app.env.note_reread()  # The next build may go to another folder.

    title, _, body = text.partition("\n")
    # Sphinx's own download role takes only files that are among the sources.
    link = f'<a class="reference download" href="{file.name}" download>Download as a notebook</a>'
    return f"{title}\n\n<p>{link}</p>\n{body}"
