"""The parts that a page is made of, and its HTML. Every text is escaped here, and nowhere else."""

import base64
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files

from matplotlib.figure import Figure

from ...run.recording.text import printable
from .figure_files import svg_of, table_of

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"  # the page can neither run nor fetch anything
_BRIEF = ' class="brief"'


@dataclass(frozen=True)
class Html:
    """Markup that is safe to include."""

    text: str


def _element(tag: str, content: object, attributes: str = "") -> str:
    """Wrap `content` in a tag. It is escaped unless it is `Html`."""
    inner = content.text if isinstance(content, Html) else escape(printable(str(content)))
    return f"<{tag}{attributes}>{inner}</{tag}>"


def _joined(parts: Iterable[Html | str]) -> Html:
    """Join pieces of markup. Strings are not escaped here, so they must be markup already."""
    return Html("\n".join(part.text if isinstance(part, Html) else part for part in parts))


def heading(level: int, text: str) -> Html:
    return Html(_element(f"h{level}", text))


def paragraph(text: str, note: bool = False) -> Html:
    return Html(_element("p", text, ' class="note"' if note else ""))


def bullets(items: Iterable[str], warning: bool = False) -> Html:
    return Html(_element("ul", _joined(_element("li", item) for item in items), ' class="warnings"' if warning else ""))


def led_bullets(items: Iterable[tuple[str, str]]) -> Html:
    """Make a list from pairs of texts: each bullet begins with the first in bold."""
    entries = (_element("li", Html(f"{_element('strong', lead)} {escape(printable(rest))}")) for lead, rest in items)
    return Html(_element("ul", _joined(entries), ' class="findings"'))


def table(names: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    lines = [
        _joined(_element("th", name) for name in names),
        *(_joined(_element("td", cell, _BRIEF * (len(str(cell)) < 28)) for cell in row) for row in rows),
    ]
    return Html(_element("table", _joined(_element("tr", line) for line in lines)))


def folded(title: str, parts: Iterable[Html]) -> Html:
    """Make a section that opens at a click. Unlike `details`, it is open in print in every browser."""
    label = _element("label", Html(f'<input type="checkbox"> {escape(printable(title))}'))
    return Html(_element("div", _joined([label, _element("div", _joined(parts))]), ' class="fold"'))


def picture(figure: Figure, caption: str) -> Html:
    """Embed a matplotlib figure in the page, with a caption, and with links that save it and its numbers."""
    svg, numbers = (base64.b64encode(content(figure)).decode() for content in (svg_of, table_of))
    name = "-".join(re.findall(r"\w+", figure.axes[0].get_title("left").lower())) or "figure"
    links = [
        _element("a", "Save as SVG", f' download="{name}.svg" href="data:image/svg+xml;base64,{svg}"'),
        _element("a", "Its numbers", f' download="{name}.tsv" href="data:text/tab-separated-values;base64,{numbers}"'),
    ]
    image = f'<img alt="{escape(printable(caption))}" src="data:image/svg+xml;base64,{svg}">'
    return Html(
        _element("figure", _joined([image, _element("figcaption", _joined([escape(printable(caption)), *links]))]))
    )


def document(title: str, parts: Iterable[Html]) -> str:
    """Return the whole HTML page, with its style sheet inside it."""
    style = files(__package__ or "").joinpath("style.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n<link rel="icon" href="data:,">\n'
        f"{_element('title', title)}\n<style>{style}</style>\n{_joined([heading(1, title), *parts]).text}\n</html>\n"
    )
