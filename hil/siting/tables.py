"""Rows of results as CSV files and as aligned text."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """With a byte-order mark, without which spreadsheets garble accents."""
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        csv.writer(file).writerows([list(rows[0]), *(map(_cell, row.values()) for row in rows)])


def _cell(value: Any) -> Any:
    if isinstance(value, str):  # a spreadsheet would run a name that starts like a formula
        return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return round(float(value), 6) if not isinstance(value, int) else value


def text_table(rows: Sequence[Mapping[str, Any]], columns: Mapping[str, tuple[str, str]]) -> list[str]:
    """Lines for a terminal. `columns` maps each key to its heading and its format."""
    cells = [
        [heading, *(format(row[key], style) for row in rows)] for key, (heading, style) in columns.items()
    ]
    aligned = [
        [(cell.ljust if style == "s" else cell.rjust)(max(map(len, column))) for cell in column]
        for column, (_, style) in zip(cells, columns.values(), strict=True)
    ]
    return ["  ".join(line) for line in zip(*aligned, strict=True)]
