"""The README as the front page."""

from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util.typing import ExtensionMetadata


def _find_licence(app: Sphinx, path: Path, page: str, content: list[str]) -> None:
    """The README links to it from the folder above the pages."""
    content[0] = content[0].replace("](LICENSE)", "](../LICENSE)")


def setup(app: Sphinx) -> ExtensionMetadata:
    app.connect("include-read", _find_licence)
    return {"parallel_read_safe": True}
