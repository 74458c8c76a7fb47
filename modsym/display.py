"""Small HTML tables for notebooks."""

from collections.abc import Mapping
from html import escape


def summary_table(title: str, rows: Mapping[str, object]) -> str:
    """A two-column table. Everything is escaped, so users' text stays text."""
    body = "".join(
        f'<tr><th style="text-align:left">{escape(key)}</th>'
        f'<td style="text-align:left">{escape(str(value))}</td></tr>'
        for key, value in rows.items()
    )
    head = f'<tr><th colspan="2" style="text-align:left">{escape(title)}</th></tr>'
    return f'<table class="tex2jax_ignore"><thead>{head}</thead><tbody>{body}</tbody></table>'
