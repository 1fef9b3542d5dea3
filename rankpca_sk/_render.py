"""Numbers and tables as plain text and as HTML."""

import textwrap
from collections.abc import Sequence
from html import escape
from typing import Any

Row = Sequence[str]

_WIDTH = 88
# Colours are inherited or translucent, so a light and a dark theme both work.
_RULE = "border:0;border-top:1px solid rgba(128,128,128,.35)"
_CELL = f"text-align:left;vertical-align:top;padding:.25em .7em;{_RULE}"
_WARNING = "background:rgba(230,159,0,.18)"


def format_pvalue(pvalue: float) -> str:
    """Return three significant digits, so that no p-value prints as 0.000."""
    return f"{pvalue:.3g}" if pvalue >= 1e-300 else "< 1e-300"


def format_number(value: Any) -> str:
    """Return four significant digits."""
    if value is None:
        return "none"
    return f"{value:,}" if isinstance(value, int) else f"{value:.4g}"


def text_table(title: str, rows: Sequence[Row]) -> str:
    """Return labelled rows, with long values wrapped under themselves."""
    indent = max(len(label) for label, _ in rows) + 2
    lines = [title, "=" * min(len(title), _WIDTH)]
    for label, value in rows:
        lines += textwrap.wrap(
            value,
            _WIDTH,
            initial_indent=label.ljust(indent),
            subsequent_indent=" " * indent,
            break_on_hyphens=False,
        )
    return "\n".join(lines)


def html_table(title: str, rows: Sequence[Row], header: Row = ()) -> str:
    """Return a table whose first column labels the rows. All text is escaped."""

    def line(cells: Row, all_labels: bool = False) -> str:
        tint = _WARNING if cells[0] == "Warning" and not header else "background:none"
        label = f'<th style="{_CELL}">{{}}</th>'
        value = f'<td style="{_CELL};overflow-wrap:break-word">{{}}</td>'
        parts = (
            (label if all_labels or i == 0 else value).format(escape(cell))
            for i, cell in enumerate(cells)
        )
        return f'<tr style="{tint}">{"".join(parts)}</tr>'

    body = (line(header, True) if header else "") + "".join(map(line, rows))
    # The classes stop notebooks from reading dollar signs in names as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x:auto">'
        '<table style="border-collapse:collapse;table-layout:auto;max-width:56em;margin:0;'
        'color:inherit;background:none">'
        '<caption style="caption-side:top;text-align:left;font-weight:bold;color:inherit;'
        f'padding:.4em .7em">{escape(title)}</caption>{body}</table></div>'
    )
