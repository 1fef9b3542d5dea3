"""Numbers and tables as plain text and as HTML."""

import math
import textwrap
from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple

Row = Sequence[str]

INTERVAL = "Interval"  # heads a column that belongs to the one before it
_WIDTH = 88
# Colours are inherited or translucent, so a light and a dark theme both work.
_RULE = "border:0;border-top:1px solid rgba(128,128,128,.35)"
_CELL = f"vertical-align:top;padding:.25em .7em;{_RULE}"
_LABEL = "text-align:left;white-space:nowrap"
_PROSE = "text-align:left;overflow-wrap:break-word"
_NUMBER = "text-align:right;white-space:nowrap;font-variant-numeric:tabular-nums"
_WARNING = "background:rgba(230,159,0,.18)"
# These classes stop notebooks from reading dollar signs in names as mathematics.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


def format_pvalue(pvalue: float) -> str:
    """Return three significant digits, so that no p-value prints as 0.000."""
    return f"{pvalue:.3g}" if pvalue >= 1e-300 else "< 1e-300"


def format_number(value: Any) -> str:
    """Return four significant digits."""
    if value is None:
        return "none"
    return f"{value:,}" if isinstance(value, int) else f"{value:.4g}"


def decimals(width: float, least: int) -> int:
    """Return enough decimals to keep apart the ends of an interval this wide."""
    if width > 0:
        return max(least, min(math.ceil(-math.log10(width) + 0.3), 8))
    return least


def fixed(value: float, places: int) -> str:
    """Return a number with this many decimals, and never a negative zero."""
    return f"{round(float(value), places) + 0.0:.{places}f}"


def heading(title: str, rule: str = "-") -> str:
    """Return an underlined title."""
    return f"{textwrap.fill(title, _WIDTH)}\n{rule * min(len(title), _WIDTH)}"


def text_table(title: str, rows: Sequence[Row], rule: str = "=") -> str:
    """Return labelled rows, with long values wrapped under themselves."""
    indent = max(len(label) for label, _ in rows) + 2
    lines = [heading(title, rule)] if title else []
    for label, value in rows:
        lines += textwrap.wrap(
            value,
            _WIDTH,
            initial_indent=label.ljust(indent),
            subsequent_indent=" " * indent,
            break_on_hyphens=False,
        )
    return "\n".join(lines)


def text_grid(title: str, rows: Sequence[Row], header: Row, rule: str = "-") -> str:
    """Return labelled rows of numbers. Columns that do not fit go below, labelled again."""
    table = [header, *rows]
    label_width, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    labels = [row[0].ljust(label_width) for row in table]
    cells = [
        [f"  {cell:>{width}}" for cell, width in zip(row[1:], widths, strict=True)] for row in table
    ]
    # Parts of equal size leave no column alone at the end.
    for n_parts in range(1, max(len(widths), 1) + 1):
        size = max(math.ceil(len(widths) / n_parts), 1)
        if header[-1] == INTERVAL:
            size += size % 2
        parts = [slice(j, j + size) for j in range(0, len(widths), size)]
        if all(label_width + len("".join(cells[0][part])) <= _WIDTH for part in parts):
            break
    grids = []
    for part in parts:
        lines = (label + "".join(row[part]) for label, row in zip(labels, cells, strict=True))
        grids.append("\n".join(lines))
    return f"{heading(title, rule)}\n" + "\n\n".join(grids)


def html_folded(title: str, html: str) -> str:
    """Return HTML that stays out of sight until the reader opens it."""
    return (
        '<details><summary style="cursor:pointer;padding:.4em .7em">'
        f"{escape(title)}</summary>{html}</details>"
    )


def remark_rows(warnings: Sequence[str], notes: Sequence[str]) -> list[Row]:
    """Return warnings and notes as labelled rows."""
    return [*(("Warning", x) for x in warnings), *(("Note", x) for x in notes)]


def html_table(title: str, rows: Sequence[Row], header: Row = ()) -> str:
    """Return labelled rows: of numbers under a header, or else of words. All text is escaped."""

    def line(cells: Row, tag: str = "td") -> str:
        tint = _WARNING if cells[0] == "Warning" and not header else "background:none"
        style = _NUMBER if header else _PROSE
        label = f'<th style="{_LABEL};{_CELL}">{escape(cells[0])}</th>'
        values = (f'<{tag} style="{style};{_CELL}">{escape(cell)}</{tag}>' for cell in cells[1:])
        return f'<tr style="{tint}">{label}{"".join(values)}</tr>'

    body = line(header, "th") if header else ""
    body += "".join(map(line, rows))
    above = ""
    if title:  # a caption would wrap at the width of a narrow table
        above = f'<div style="font-weight:bold;padding:.4em .7em">{escape(title)}</div>'
    return (
        f'<div class="{_NO_MATH}" style="overflow-x:auto;margin-bottom:.7em">'
        f'{above}<table style="border-collapse:collapse;table-layout:auto;max-width:56em;margin:0;'
        f'color:inherit;background:none">{body}</table></div>'
    )


class Block(NamedTuple):
    """One part of a summary, in both forms."""

    text: str
    html: str


def grid_block(title: str, rows: Sequence[Row], header: Row, rule: str = "-") -> Block:
    """Return labelled rows of numbers."""
    return Block(text_grid(title, rows, header, rule), html_table(title, rows, header))


def table_block(title: str, rows: Sequence[Row]) -> Block:
    """Return labelled rows of words."""
    return Block(text_table(title, rows), html_table(title, rows))


def prose_block(words: str) -> Block:
    """Return a paragraph."""
    style = "max-width:56em;padding:0 .7em;margin-bottom:.7em"
    html = f'<div class="{_NO_MATH}" style="{style}">{escape(words)}</div>'
    return Block(textwrap.fill(words, _WIDTH), html)


class Summary(str):
    """Text that a notebook shows as tables."""

    _html: str

    @classmethod
    def from_blocks(cls, blocks: Sequence[Block]) -> "Summary":
        """Join the parts of a summary."""
        summary = cls("\n\n".join(block.text for block in blocks))
        summary._html = "".join(block.html for block in blocks)
        return summary

    def _repr_html_(self) -> str:
        return self._html

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        # A pickle holds plain text, and so names no private class.
        return str, (str(self),)
