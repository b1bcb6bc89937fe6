"""The parts that a page is made of, and its HTML. Every text is escaped here, and nowhere else."""

import base64
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files

from matplotlib.figure import Figure

from ...run.recording.text import printable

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
    """Make a list from pairs of texts: each bullet has the first in bold, and the second as a paragraph below."""
    entries = (_element("li", _joined([_element("strong", lead), _element("p", rest)])) for lead, rest in items)
    return Html(_element("ul", _joined(entries), ' class="findings"'))


def table(names: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    lines = [
        _joined(_element("th", name) for name in names),
        *(_joined(_element("td", cell, _BRIEF * (len(str(cell)) < 28)) for cell in row) for row in rows),
    ]
    return Html(_element("table", _joined(_element("tr", line) for line in lines)))


def folded(title: str, parts: Iterable[Html]) -> Html:
    """Make a section that stays collapsed until the reader clicks its title."""
    return Html(_element("details", _joined([_element("summary", title), *parts])))


def picture(figure: Figure, caption: str) -> Html:
    """Embed a matplotlib figure in the page as a PNG image, with a caption."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=110, metadata={"Software": None})
    encoded = base64.b64encode(png.getvalue()).decode()
    image = f'<img alt="{escape(printable(caption))}" src="data:image/png;base64,{encoded}">'
    return Html(_element("figure", _joined([image, _element("figcaption", caption)])))


def document(title: str, parts: Iterable[Html]) -> str:
    """Return the whole HTML page, with its style sheet inside it."""
    style = files(__package__ or "").joinpath("style.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n<link rel="icon" href="data:,">\n'
        f"{_element('title', title)}\n<style>{style}</style>\n{_joined([heading(1, title), *parts]).text}\n</html>\n"
    )
