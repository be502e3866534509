"""Pieces of HTML. Every text passes through `escape`."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

from ...core.formatting import printable


def text(words: str) -> str:
    """As HTML that shows exactly this."""
    return escape(printable(words))


def tag(name: str, words: str, style: str = "") -> str:
    """An element that holds text."""
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{text(words)}</{name}>"


def image(svg: bytes, description: str) -> str:
    """An image that needs no other file."""
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return f'<img alt="{text(description)}" src="{source}">'


def table(titles: Sequence[str], rows: Iterable[Sequence[str | float]], texts: int = 0) -> str:
    """With `texts`, the columns after so many hold figures. A float is a bar, from 0 to 1 long."""

    def cell(name: str, column: int, content: str | float) -> str:
        if not isinstance(content, str):
            return f'<td class="bar"><div style="width: {content:.1%}"></div></td>'
        return tag(name, content, "number" * (0 < texts <= column))

    def line(name: str, cells: Sequence[str | float]) -> str:
        return f"<tr>{''.join(cell(name, *each) for each in enumerate(cells))}</tr>\n"

    head = f"<thead>{line('th', titles)}</thead>" * bool(titles)
    body = "".join(line("td", row) for row in rows)
    whole = f'<table class="{"figures" if texts else "list"}">{head}<tbody>{body}</tbody></table>'
    return f'<div class="scroll">{whole}</div>' * bool(body)
