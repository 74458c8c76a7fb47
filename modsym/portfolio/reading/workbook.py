"""xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

import numpy as np

from modsym.errors import InputError
from modsym.limits import MAX_FILE_BYTES
from modsym.portfolio.reading.grid import Grid, Percent, check_size, objects
from modsym.progress import track


def workbook_sheets(label: str, data: bytes) -> dict[str, Callable[[int | None], Grid]]:
    """A loader for each sheet. Formulas give the values that were saved with them."""
    import openpyxl

    with _opening(label):
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if size > 4 * MAX_FILE_BYTES:
            raise InputError(
                f"{label} unpacks to {size:,} bytes; the limit is {4 * MAX_FILE_BYTES:,}. "
                "Save the portfolio's sheet as CSV."
            )
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    return {sheet.title: partial(_load, label, sheet) for sheet in book.worksheets}


@contextmanager
def _opening(label: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook raises whatever its XML or zip reader does
        raise InputError(
            f"{label} is not a readable xlsx workbook ({error}); save it again as xlsx or CSV."
        ) from None


def _load(label: str, sheet: Any, most: int | None) -> Grid:
    label, rows = f"{label}, sheet {sheet.title!r}", []
    with _opening(label), track("Reading rows") as advance:
        sheet.reset_dimensions()  # some programs record too small a size, which would lose rows
        for row in sheet.iter_rows(max_row=most):
            values = [_value(cell) for cell in row]
            while values and values[-1] is None:
                values.pop()
            rows.append(values)
            check_size(label, len(rows), len(values))
            advance(1)
    while rows and not rows[-1]:
        rows.pop()
    return Grid(label, objects(label, rows), np.arange(1, len(rows) + 1), "row")


def _value(cell: Any) -> Any:
    value = cell.value
    if type(value) in (int, float) and (divisor := _percent_divisor(cell.number_format)):
        return Percent(value / divisor)
    return value


@lru_cache(maxsize=256)
def _percent_divisor(number_format: str | None) -> int:
    """1 if the format multiplies by 100 to show a %, 100 if it only appends the sign, else 0."""
    shown = re.sub(r"[_*].", "", number_format or "")
    if "%" not in shown:
        return 0
    return 1 if "%" in re.sub(r'"[^"]*"|\\.', "", shown) else 100
