"""Which rows are loans, and which are blank, notes, totals or another table."""

import re
from collections.abc import Callable

import numpy as np

from modsym.arrays import Flags, Floats, Ints
from modsym.errors import InputError
from modsym.portfolio.reading.grid import Grid, key, text
from modsym.portfolio.reading.layout import SOURCES, Layout, roles_in
from modsym.portfolio.reading.numbers import is_missing, is_number
from modsym.portfolio.reading.options import Options, among, option

_REMARK = re.compile(r"(#|//|\*|(sources?|notes?|generated|exported|confidential|end of)\b).*")
_RULE = re.compile(r"[-=_:+ ]*[-=_]{3}[-=_:+ ]*")
_STEMS = ("total", "sum", "gesamt", "somme", "average", "avg", "mean", "合计", "合計", "итого")
_SURE_TOTAL = re.compile(
    r"(grand|sub|portfolio|overall)[ -]?totals?|totals"
    r"|total (portfolio|exposure|ead|general|général)"
    r"|(zwischen|gesamt)?summe|(ins)?gesamt|somme|totale|(weighted )?average|合计|合計|итого"
)
_SHORT_TOTAL = ("total", "sum", "avg", "mean")  # each is also some company's name or ticker
_LOOSE_TOTAL = re.compile(r"\b((sub)?totals?|sum|summe|gesamt|somme|average|avg|mean)\b")
_MOST_EXAMINED = 1000  # rows without a number; more than that are a fault, not decoration


def check_above(grid: Grid, layout: Layout, options: Options, notes: list[str]) -> None:
    """Report what stands above the header, and refuse if it is another portfolio."""
    filled = [i for i in range(layout.top) if any(grid.row(i)) and grid.lines[i] >= 0]
    for i in filled:
        roles = roles_in(grid.row(i), options)
        rival = len(roles) > 1 and roles & set(SOURCES) and roles != {"rating", "pd"}
        if rival and not any(map(is_number, grid.row(i))) and any(map(is_number, grid.row(i + 1))):
            raise _two_tables(grid, i, layout.top)
    if filled:
        notes.append(f"Passed over {grid.name_rows(filled)}, above the header.")


def _two_tables(grid: Grid, first: int, second: int) -> InputError:
    last = second - 1
    while last > first and not any(map(is_number, grid.row(last))):
        last -= 1
    return InputError(
        f"{grid.label}: there is a header at {grid.name_rows([first])} and another at "
        f"{grid.name_rows([second])}. Choose one table, as in "
        f"{option('area', f'{grid.lines[first]}:{grid.lines[last]}')}."
    )


def decoration(
    grid: Grid, layout: Layout, options: Options, rows: Ints, bare: Flags, notes: list[str]
) -> Flags:
    """Among `rows`, blanks, remarks and the header again. `bare` ones hold no value."""
    dropped, remarks, repeats = np.zeros(len(rows), bool), [], []
    header, last = grid.row(layout.top), np.flatnonzero(~bare).max(initial=-1)
    kept, examined = among(grid.lines[rows], options.keep), 0
    for i in np.flatnonzero(bare & ~kept).tolist():
        row = grid.row(rows[i])
        if not (cells := [cell for cell in row if cell]):
            dropped[i] = True
            continue
        if (examined := examined + 1) > _MOST_EXAMINED and row != header:
            continue
        apart = i > last and i > 0 and dropped[i - 1] and not any(map(is_number, cells))
        remark = _REMARK.fullmatch(cells[0].lower()) and not cells[0].upper().startswith("#N/A")
        comment = cells[0].startswith(("# ", "//"))
        if row == header and not (i and dropped[i - 1]):
            repeats.append(rows[i])
        elif len(roles_in(row, options)) > 1 or row == header:
            raise _two_tables(grid, layout.top, rows[i])
        elif all(map(_RULE.fullmatch, cells)) or comment or (len(cells) == 1 and (remark or apart)):
            remarks.append(rows[i])
        else:
            continue
        dropped[i] = True
    if remarks:
        notes.append(f"Passed over {grid.name_rows(remarks)}: text without figures.")
    if repeats:
        notes.append(f"Passed over {grid.name_rows(repeats)}: the header again.")
    return dropped


def check_widths(grid: Grid, layout: Layout, rows: Ints) -> None:
    """Refuse lines with more fields than the header: their cells may stand in the wrong columns."""
    if grid.widths is None or not len(rows):
        return
    width, widths = int(grid.widths[layout.top]), grid.widths[rows]
    long = widths > max(width, np.sort(widths)[(len(rows) - 1) // 2])
    long |= (np.strings.strip(grid.cells[rows, width:]) != "").any(axis=1)
    if long.any():
        raise InputError(
            f"{grid.label}, {grid.name_rows(rows[long])}: {widths[long][0]} fields under a header "
            f"of {width}. Put quotes round a number or text that contains the separator, or leave "
            f"it out with {option('skip', grid.spans(rows[long]))}."
        )


def totals(
    grid: Grid,
    layout: Layout,
    options: Options,
    rows: Ints,
    lacking: Flags,
    figures: Callable[[str], Floats | None],
) -> Flags:
    """Among `rows`, those that sum up others. `lacking` ones have no PD, rating or spread.

    "Total" is also a company, so that label needs support: a sum that fits, or a place at the end.
    """
    found, kept = np.zeros(len(rows), bool), among(grid.lines[rows], options.keep)
    labels = {i: label for i, label in _labels(grid, layout, rows).items() if not kept[i]}
    amounts = figures("exposure")
    amounts = figures(layout.source) if amounts is None else amounts
    amounts = np.zeros(len(rows)) if amounts is None else np.nan_to_num(amounts, posinf=0, neginf=0)
    running, since, excess = np.concatenate(([0], np.cumsum(amounts))), 0, 0.0
    end = len(rows)
    while end - 1 in labels:
        end -= 1
    for i, label in sorted(labels.items()):
        exact = label in _SHORT_TOTAL
        sums = [running[i] - excess] * (i > 1 or bool(lacking[i]))
        sums += [running[i] - running[since]] * (i - since > 1 or bool(lacking[i]))
        sums += [running[-1] - amounts[0]] * (i == 0 and len(rows) > 2)
        slack = 1e-3 if exact or lacking[i] else 1e-9  # the figures shown may be rounded
        fits = any(total > 0 and abs(amounts[i] - total) <= slack * total for total in sums)
        named_group = not exact and not lacking[i] and i < end and i - since < 3
        if (
            _SURE_TOTAL.fullmatch(label)
            or (fits and not named_group)
            or (i >= end and exact and lacking[i])
        ):
            found[i], since, excess = True, i + 1, excess + amounts[i]
        elif (i >= end and exact) or fits:
            raise _doubt(grid, rows[i], f"it is labelled {label!r}")
    last = len(rows) - 1
    if last >= 2 and not (found[last] or kept[last]) and "exposure" in layout.roles:
        total = running[last] - excess
        if total > 0 and abs(amounts[last] - total) <= 1e-6 * total:
            found[last] = _is_unlabelled_total(grid, layout, rows, lacking, figures, ~found)
    return found


def _is_unlabelled_total(
    grid: Grid,
    layout: Layout,
    rows: Ints,
    lacking: Flags,
    figures: Callable[[str], Floats | None],
    loans: Flags,
) -> bool:
    """Judge a last row whose exposure is the sum of the others."""
    names = [text(grid.cells[i, j]) for j in layout.roles.get("name", ()) for i in rows[[0, -1]]]
    if names and not is_missing(names[0]) and is_missing(names[1]):
        return True
    if lacking[-1] and not names:
        return True
    pd, exposure = figures("pd"), figures("exposure")
    if pd is not None and exposure is not None and len(rows) > 3:
        others, weights = pd[loans][:-1], exposure[loans][:-1]
        with np.errstate(all="ignore"):
            summaries = np.array([others.sum(), others.mean(), others @ weights / weights.sum()])
        if np.ptp(others) > 0 and np.isclose(summaries, pd[-1], rtol=1e-3, atol=0).any():
            raise _doubt(grid, rows[-1], "its exposure and PD sum up the others")
    return False


def _doubt(grid: Grid, row: int, reason: str) -> InputError:
    line = int(grid.lines[row])
    return InputError(
        f"{grid.label}, {grid.name_rows([row])}: this may be a loan or a totals row; {reason}. "
        f"Leave it out with {option('skip', line)}, or count it with {option('keep', line)}."
    )


def _labels(grid: Grid, layout: Layout, rows: Ints) -> dict[int, str]:
    """Cells that speak of a total, by position in `rows`."""
    cells = {(i, j) for i in range(len(rows))[-5:] for j in range(grid.cells.shape[1])}
    leading = [j for j, header in enumerate(layout.headers) if header][:2]
    worded = [j for role in ("name", "sector", "rating") for j in layout.roles.get(role, ())]
    for j in {0, *leading, *worded}:
        column = grid.cells[:, j].tolist()
        if grid.cells.dtype == object:
            column = [cell if isinstance(cell, str) else "" for cell in column]
        joined = "\0".join(column[layout.start :]).lower()
        if stems := [stem for stem in _STEMS if stem in joined]:
            search = re.compile("|".join(stems), re.IGNORECASE).search
            cells |= {(i, j) for i, row in enumerate(rows.tolist()) if search(column[row])}
    labels: dict[int, str] = {}
    for i, j in sorted(cells, reverse=True):
        label = key(text(grid.cells[rows[i], j])).strip(" :*.=")
        if _SURE_TOTAL.fullmatch(label) or _LOOSE_TOTAL.search(label):
            # "Average" under Quality, or "Total return" under Product, describes a loan.
            first = not any(map(text, grid.cells[rows[i], :j].tolist()))
            if (
                first
                or j in layout.roles.get("name", ())
                or label in ("total", "subtotal", "grand total")
            ):
                labels[i] = label
    return labels
