"""The parts that a page is made of, and its HTML. All that is not `Markup` is escaped here, and nowhere else."""

import base64
import re
from collections.abc import Iterable, Sequence
from importlib.resources import files

from markupsafe import Markup, escape
from matplotlib.figure import Figure

from ...run.recording.text import printable
from .figure_files import svg_of, table_of

# The page can neither run nor fetch anything.
_POLICY = Markup("default-src 'none'; img-src data:; style-src 'unsafe-inline'")
_DOCUMENT = Markup("""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
{title}
<style>{style}</style>
{body}
</html>
""")


def _text(content: object) -> Markup:
    """Return markup as it is, and anything else as text that shows its control characters."""
    return content if isinstance(content, Markup) else escape(printable(str(content)))


def _element(tag: str, content: object, **attributes: str) -> Markup:
    """Wrap `content` in a tag. An attribute that is empty is left out, and `class_` stands for `class`."""
    pairs = (Markup(' {}="{}"').format(name.rstrip("_"), value) for name, value in attributes.items() if value)
    return Markup("<{0}{1}>{2}</{0}>").format(tag, Markup().join(pairs), _text(content))


def _joined(parts: Iterable[object]) -> Markup:
    return Markup("\n").join(map(_text, parts))


def heading(level: int, text: str) -> Markup:
    return _element(f"h{level}", text)


def paragraph(text: str, note: bool = False) -> Markup:
    return _element("p", text, class_="note" if note else "")


def bullets(items: Iterable[str], warning: bool = False) -> Markup:
    return _element("ul", _joined(_element("li", item) for item in items), class_="warnings" if warning else "")


def led_bullets(items: Iterable[tuple[str, str]]) -> Markup:
    """Make a list from pairs of texts: each bullet begins with the first in bold."""
    entries = (_element("li", _element("strong", lead) + " " + _text(rest)) for lead, rest in items)
    return _element("ul", _joined(entries), class_="findings")


def table(names: Sequence[str], rows: Iterable[Sequence[object]]) -> Markup:
    lines = [_joined(_element("th", name) for name in names)]
    for row in rows:
        lines.append(_joined(_element("td", cell, class_="brief" if len(str(cell)) < 28 else "") for cell in row))
    return _element("table", _joined(_element("tr", line) for line in lines))


def folded(title: str, parts: Iterable[Markup]) -> Markup:
    """Make a section that opens at a click. Unlike `details`, it is open in print in every browser."""
    label = _element("label", Markup('<input type="checkbox"> ') + _text(title))
    return _element("div", _joined([label, _element("div", _joined(parts))]), class_="fold")


def picture(figure: Figure, caption: str) -> Markup:
    """Embed a matplotlib figure in the page, with a caption, and with links that save it and its numbers."""
    svg = "data:image/svg+xml;base64," + base64.b64encode(svg_of(figure)).decode()
    numbers = "data:text/tab-separated-values;base64," + base64.b64encode(table_of(figure)).decode()
    name = "-".join(re.findall(r"\w+", figure.axes[0].get_title("left").lower())) or "figure"
    links = [
        _element("a", "Save as SVG", download=f"{name}.svg", href=svg),
        _element("a", "Its numbers", download=f"{name}.tsv", href=numbers),
    ]
    image = Markup('<img alt="{}" src="{}">').format(_text(caption), svg)
    return _element("figure", _joined([image, _element("figcaption", _joined([caption, *links]))]))


def document(title: str, parts: Iterable[Markup]) -> str:
    """Return the whole HTML page, with its style sheet inside it."""
    style = files(__package__ or "").joinpath("style.css").read_text(encoding="utf-8")
    body = _joined([heading(1, title), *parts])
    return str(_DOCUMENT.format(policy=_POLICY, title=_element("title", title), style=Markup(style), body=body))
