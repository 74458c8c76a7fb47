"""Which rows sum up others."""

import re
from collections.abc import Callable

import numpy as np

from modsym.arrays import Flags, Floats, Ints
from modsym.errors import InputError
from modsym.portfolio.reading.grid import Grid, key, text
from modsym.portfolio.reading.layout import Layout
from modsym.portfolio.reading.numbers import is_missing
from modsym.portfolio.reading.options import Options, among, option

_STEMS = ("total", "sum", "gesamt", "somme", "average", "avg", "mean", "合计", "合計", "итого")
_SURE_TOTAL = re.compile(
    r"(grand|sub|portfolio|overall)[ -]?totals?|totals"
    r"|total (portfolio|exposure|ead|general|général)"
    r"|(zwischen|gesamt)?summe|(ins)?gesamt|somme|totale|weighted average|合计|合計|итого"
)
_MEANS = ("average", "avg", "mean")
_SHORT_TOTAL = ("total", "sum", *_MEANS)  # each is also some company's name, ticker or rating
_LOOSE_TOTAL = re.compile(r"\b((sub)?totals?|sum|summe|gesamt|somme|average|avg|mean)\b")
_WHOLE = re.compile(r"portfolio|overall|all (loans|names)")  # these count in the last rows only
_MANY = 8  # distinct exposures, whose sum no loan equals by chance


def totals(
    grid: Grid,
    layout: Layout,
    options: Options,
    rows: Ints,
    lacking: Flags,
    figures: Callable[[str], Floats | None],
    notes: list[str],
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
    end, counted = len(rows), []
    while end - 1 in labels:
        end -= 1
    grades = {label for i, label in labels.items() if i < end and not lacking[i]}
    for i, label in sorted(labels.items()):
        exact = label in _SHORT_TOTAL
        sums = [running[i] - excess] * (i > 1 or bool(lacking[i]))
        sums += [running[i] - running[since]] * (i - since > 1 or bool(lacking[i]))
        sums += [running[-1] - amounts[0]] * (i == 0 and len(rows) > 2)
        if label in _MEANS:
            if label in grades and not lacking[i]:
                continue
            sums = [(running[i] - excess) / max(i - found[:i].sum(), 1)]
        slack = 1e-3 if exact or lacking[i] else 1e-9  # the figures shown may be rounded
        fits = any(total > 0 and abs(amounts[i] - total) <= slack * total for total in sums)
        named_group = not exact and not lacking[i] and i < end and i - since < 3
        if (
            _SURE_TOTAL.fullmatch(label)
            or (fits and not named_group)
            or (i >= end and exact and lacking[i])
        ):
            found[i], since, excess = True, i + 1, excess + amounts[i]
        elif fits or (i >= end and (exact or (i > 2 and 0.8 * sums[0] < amounts[i]))):
            raise _doubt(grid, rows[i], f"it is labelled {label!r}")
        elif exact or i >= end:
            counted.append(i)
    last = len(rows) - 1
    if last >= 2 and not (found[last] or kept[last]) and "exposure" in layout.roles:
        total = running[last] - excess
        if total > 0 and abs(amounts[last] - total) <= 1e-6 * total:
            found[last] = _is_unlabelled_total(grid, layout, rows, lacking, figures, ~found)
            counted += [last] * (last > 2 and not found[last] and last not in counted)
    if counted:
        notes.append(
            f"Counted {grid.name_rows(rows[counted])} among the loans, though it looks like a "
            f"total. To leave it out: {option('skip', grid.spans(rows[counted]))}."
        )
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
    if exposure is not None and len(np.unique(exposure[loans][:-1])) >= _MANY:
        raise _doubt(grid, rows[-1], "its exposure is the sum of the others")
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
        if _SURE_TOTAL.fullmatch(label) or _LOOSE_TOTAL.search(label) or _WHOLE.fullmatch(label):
            # "Average" under Quality, or "Total return" under Product, describes a loan.
            first = not any(map(text, grid.cells[rows[i], :j].tolist()))
            if (
                first
                or j in layout.roles.get("name", ())
                or label in ("total", "subtotal", "grand total")
            ):
                labels[i] = label
    return labels
