"""The pieces of HTML that the page is made of. All text passes through `escape` here."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from matplotlib.figure import Figure

from seisrecon.report.page.drawing import encoded

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2733; max-width: 1100px; margin: 2em auto;
       padding: 0 1em; background: white; }
h1 { font-size: 1.6em; overflow-wrap: anywhere; } h3 { font-size: 1em; margin: 1.4em 0 0.2em; }
h2 { font-size: 1.25em; border-bottom: 1px solid #d5dbe3; margin-top: 1.8em; }
h2, h3 { break-after: avoid; } figure { margin: 0.6em 0 1.2em; break-inside: avoid; }
figcaption, .note { color: #55606e; font-size: 0.9em; }
.verdict, .warning { padding: 0.7em 1em; border-left: 5px solid #2f6db0; background: #eef3f9; }
.verdict { font-size: 1.15em; } .warning { border-color: #f0a000; background: #fdf6e7; }
img { width: 100%; } table { border-collapse: collapse; margin: 0.8em 0; }
th, td { text-align: left; vertical-align: top; padding: 0.2em 1.6em 0.2em 0; }
th { border-bottom: 1px solid #d5dbe3; } td + td { overflow-wrap: anywhere; }
summary { cursor: pointer; } pre, details { overflow-x: auto; } pre { font-size: 0.85em; }
"""


def whole_page(title: str, parts: Iterable[str]) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{element('title', title)}<style>{STYLE}</style></head><body>{element('h1', title)}\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def joined_pages(pages: Mapping[str, str]) -> str:
    """Pages from `whole_page` one after another, under these headings and the first one's title."""
    opening, links, parts = next(iter(pages.values())).partition("</h1>")[0], [], []
    for number, (heading, page) in enumerate(pages.items()):
        links.append(f'<a href="#part{number}">{escape(heading)}</a>')
        parts.append(f'<h1 id="part{number}">{escape(heading)}</h1>')
        parts.append(page.partition("</h1>")[2].rpartition("</body>")[0])
    return f"{opening}</h1>\n<p>{' | '.join(links)}</p>{''.join(parts)}</body></html>\n"


def element(tag: str, text: str, kind: str = "") -> str:
    opening = f'{tag} class="{kind}"' if kind else tag
    return f"<{opening}>{escape(text)}</{tag}>"


def chapter(heading: str, parts: Iterable[str]) -> str:
    """Nothing if it has no content."""
    content = "\n".join(filter(None, parts))
    return content and element("h2", heading) + content


def folded(summary: str, content: str) -> str:
    return f"<details>{element('summary', summary)}{content}</details>"


def table(rows: Iterable[Sequence[Any]], heading: Sequence[str] = ()) -> str:
    head = "".join(element("th", cell) for cell in heading)
    body = ["".join(element("td", str(cell)) for cell in row) for row in rows]
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in (head, *body) if row) + "</table>"


def picture(figure: Figure | None, title: str, caption: str = "", *, as_jpeg: bool = False) -> str:
    if figure is None:
        return ""
    image = f'<img alt="{escape(title)}" src="{encoded(figure, as_jpeg=as_jpeg)}">'
    return f"{element('h3', title)}<figure>{image}{element('figcaption', caption)}</figure>"
