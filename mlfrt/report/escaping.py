"""Users' text stays text, in a terminal and in Markdown."""

import html
import re


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return "".join(char if char.isprintable() else " " if char.isspace() else ascii(char)[1:-1] for char in text)


def markdown(text: str) -> str:
    return html.escape(re.sub(r"[\\`*_\[\]|~#!$@]|:(?=//)|(?<=www)\.", r"\\\g<0>", printable(text)), quote=False)
