"""The HTML pages' templates, which lie beside this module."""

import base64
from pathlib import Path

from jinja2 import Environment, FileSystemLoader

from mrseg.version import __version__


def render(template: str, **values: object) -> bytes:
    environment = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)
    page = environment.get_template(template).render(version=__version__, **values)
    return page.encode(errors="replace")


def data_address(content: bytes, kind: str) -> str:
    """A picture, "png" or "jpeg", as text that a page can hold."""
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
