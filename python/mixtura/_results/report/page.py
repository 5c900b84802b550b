"""The markup of a report. All text is escaped on its way in."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING, Any

from ..._base.display import _element, _printable, number

if TYPE_CHECKING:
    import polars as pl

_MOST_ROWS = 300
_SCORES = ("loglik", "aic", "bic", "sabic", "icl")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 56em; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.6em; margin-bottom: .2em }
h2 { font-size: 1.15em; margin-top: 1.8em; border-bottom: 1px solid #ccc; break-after: avoid }
.scroll { overflow-x: auto }
table { border-collapse: collapse; margin: .7em 0; font-size: .92em;
  font-variant-numeric: tabular-nums }
th, td { padding: .15em .6em; text-align: right }
.text { text-align: left }
thead { border-bottom: 1px solid #555 }
tbody tr:nth-child(even) { background: #f4f4f4 }
.marked { font-weight: bold }
.warning { border-left: 3px solid #d55e00; padding-left: .7em }
.note, figcaption { color: #555; font-size: .9em }
figure { display: inline-block; vertical-align: top; width: 49%; min-width: 18em; margin: .5em 0 }
figure.wide { width: 100% }
img { max-width: 100%; max-height: 24cm }
pre { background: #f4f4f4; padding: .7em; white-space: pre-wrap }
tr, figure, pre { break-inside: avoid }
@page { margin: 18mm }
@media print {
  body { font-size: 10pt; margin: 0; max-width: none }
  .scroll { overflow-x: visible }
}
"""


class Page:
    """A document that grows at its end."""

    def __init__(self, title: str) -> None:
        self._title, self._parts = title, [_element("h1", title)]

    def heading(self, text: str) -> None:
        self._parts.append(_element("h2", text))

    def paragraph(self, text: str, kind: str = "") -> None:
        """`kind` is "note" or "warning", or empty for plain text."""
        self._parts.append(f'<p class="{kind}">{escape(_printable(text))}</p>')

    def code(self, text: str) -> None:
        lines = map(_printable, text.split("\n"))
        self._parts.append(f"<pre>{escape(chr(10).join(lines))}</pre>")

    def figure(self, source: str, caption: str, is_wide: bool) -> None:
        image = f'<img src="{escape(source)}" alt="{escape(caption)}">'
        kind = "wide" if is_wide else ""
        self._parts.append(
            f'<figure class="{kind}">{image}{_element("figcaption", caption)}</figure>'
        )

    def table(self, frame: pl.DataFrame, marked: int | None = None) -> None:
        """The frame without its empty columns, with the row at `marked` in bold."""
        columns = [own for own in frame if own.null_count() < len(own)]
        kinds = ["" if own.dtype.is_numeric() else ' class="text"' for own in columns]

        def row(tag: str, cells: list[str], is_marked: bool = False) -> str:
            each = zip(kinds, cells, strict=True)
            inner = "".join(f"<{tag}{kind}>{escape(_printable(c))}</{tag}>" for kind, c in each)
            return f'<tr class="marked">{inner}</tr>' if is_marked else f"<tr>{inner}</tr>"

        head = row("th", [own.name.replace("_", " ") for own in columns])
        body = "\n".join(
            row("td", [_cell(own.name, own[i]) for own in columns], i == marked)
            for i in range(min(len(frame), _MOST_ROWS))
        )
        table = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
        self._parts.append(f'<div class="scroll">{table}</div>')
        if len(frame) > _MOST_ROWS:
            self.paragraph(f"These are the first {_MOST_ROWS} of {len(frame):,} rows.", "note")

    def html(self) -> str:
        return (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"{_element('title', self._title)}<style>{_STYLE}</style></head>\n"
            f"<body>\n{chr(10).join(self._parts)}\n</body></html>\n"
        )


def _cell(name: str, value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if name in _SCORES:
        return f"{value:.2f}"
    if name in ("pvalue", "entropy", "smallest") or name.startswith("probability_"):
        return f"{value:.3f}" if value >= 0.0005 or name != "pvalue" else f"{value:.1g}"
    return number(value, 3 if name in ("se", "residual") else 5).replace("inf", "∞")
