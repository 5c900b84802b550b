"""The text and HTML forms of results."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import polars as pl

_MOST_ROWS = 40


class Grid(NamedTuple):
    """A table to show. Numbers are rounded for reading, and None leaves a cell blank."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    #: Whether the last column is prose, and so starts at the left.
    ends_in_text: bool = False

    @classmethod
    def of(cls, frame: pl.DataFrame) -> Grid:
        """The grid of a data frame."""
        return cls(frame.columns, frame.rows())


class Report:
    """A result that shows itself as text and as HTML, with users' text kept as text in both."""

    __slots__ = ()

    def _sections(self) -> Sequence[str | Grid]:
        """A title, then lines of text and tables."""
        raise NotImplementedError

    def __repr__(self) -> str:
        parts = self._sections()
        return "\n".join(_text(p) if isinstance(p, Grid) else _printable(p) for p in parts)

    def _repr_html_(self) -> str:
        title, *rest = self._sections()
        parts = [_html(p) if isinstance(p, Grid) else _element("p", p) for p in rest]
        # These classes keep notebooks from typesetting text between dollar signs.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p>{_element('strong', str(title))}</p>{''.join(parts)}</div>"
        )


def number(value: float, digits: int = 5) -> str:
    """A number rounded for reading."""
    if 10**digits <= abs(value) < 1e12:
        return f"{value:.0f}"
    return f"{value:.{digits}g}"


def counted(count: float, noun: str) -> str:
    """Such as "1 row" or "2,000 rows"."""
    amount = f"{count:,.0f}" if count == round(count) else number(count, 7)
    return f"{amount} {noun}{'' if count == 1 else 's'}"


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _cells(grid: Grid) -> list[list[str]]:
    def cell(value: Any) -> str:
        return "" if value is None else number(value) if isinstance(value, float) else str(value)

    rows = grid.rows
    if len(rows) > _MOST_ROWS:
        half = _MOST_ROWS // 2
        rows = [*rows[:half], ["..."] * len(grid.header), *rows[-half:]]
    return [[cell(value) for value in row] for row in [grid.header, *rows]]


def _text(grid: Grid) -> str:
    rows = [[_printable(cell) for cell in row] for row in _cells(grid)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    if grid.ends_in_text:
        widths[-1] = 0
    return "\n".join(("  " + "  ".join(map(str.rjust, row, widths))).rstrip() for row in rows)


def _element(tag: str, text: str) -> str:
    from html import escape

    return f"<{tag}>{escape(_printable(text))}</{tag}>"


def _html(grid: Grid) -> str:
    header, *rows = _cells(grid)
    head = "".join(_element("th", cell) for cell in header)
    body = "".join(f"<tr>{''.join(_element('td', cell) for cell in row)}</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
