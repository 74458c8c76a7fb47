"""Tails, errors and convergence, drawn with matplotlib."""

from __future__ import annotations

import pickle
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from modsym import checks
from modsym.arrays import Floats
from modsym.comparison import relative_error
from modsym.errors import InputError
from modsym.limits import MAX_ORDER
from modsym.loss.distribution import LossDistribution
from modsym.loss.factory import loss_distribution
from modsym.loss.precise import PreciseLossDistribution
from modsym.methods.base import Method
from modsym.methods.exact import Exact
from modsym.methods.mod_poisson import ModPoisson
from modsym.models.base import Model
from modsym.portfolio.book import Portfolio
from modsym.progress import track

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 64  # on a default curve; a lattice of up to four times as many is drawn whole
_DOUBTFUL = 0.1  # the relative error past which a curve is dotted
_NAMES = {
    "sf": "P(L > x)",
    "cdf": "P(L ≤ x)",
    "pmf": "P(L = x)",
    "stop_loss": "E[(L − x)⁺]",
    "value_at_risk": "VaR",
    "expected_shortfall": "ES",
}
_MEASURES = ("value_at_risk", "expected_shortfall")


def plot_tails(
    losses: Any,
    x: Any = None,
    *,
    alpha: Any = None,
    confidence: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw P(L > x) on a log scale, with a confidence band for each simulation.

    A curve is dotted where its own error estimate passes 10%, and broken where it is not
    positive. That takes the place of an `AccuracyWarning`.

    Parameters
    ----------
    losses : a LossDistribution, a list of them, or a dict from labels to them.
    x : array_like, optional
        Amounts. By default up to where the first distribution's tail falls to 1e-6, or with
        `alpha` to a thirtieth of ``1 - alpha``.
    alpha : float or array_like, optional
        Levels at which to mark the VaR and ES of the first distribution.
    confidence : float, default 0.95
        Of the bands, which hold at each amount singly.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import modsym as ms
    >>> loss = ms.loss_distribution(ms.Portfolio([0.02] * 125), ms.GaussianCopula(rho=0.3))
    >>> ms.plot_tails(loss, alpha=0.99).get_yscale()
    'log'
    """
    curves = _labelled(losses)
    first = curves[0][1]
    levels = np.unique(checks.levels(() if alpha is None else alpha))
    var, es = first.value_at_risk(levels), first.expected_shortfall(levels)
    if x is None:
        depth = (1 - levels[-1]) / 30 if len(levels) else 1e-6
        x = _default_amounts(first, depth, 1.02 * es.max(initial=0.0))
    at = _points(x, "sf")
    tables = _explained(curves, "sf", at, confidence)

    ax = _axes(ax)
    ax.set_yscale("log")
    for (label, loss), table in zip(curves, tables, strict=True):
        tail = table["value"].where(table["value"] > 0).to_numpy()
        doubtful = table.filter(like="_error").sum(axis=1).to_numpy() > _DOUBTFUL * tail
        style = _line_style(loss, at)
        (line,) = ax.plot(at, np.where(doubtful, np.nan, tail), label=label, **style)
        if doubtful.any():
            joined = np.convolve(doubtful, [1, 1, 1])[1:-1] > 0
            ax.plot(at, np.where(joined, tail, np.nan), ":", color=line.get_color(), **style)
    ax.set_ylim(ax.get_ylim())  # a band may reach down to 0
    for line, table in zip(_curves_of(ax, len(curves)), tables, strict=True):
        if "low" in table:
            _band(ax, line, table["low"], table["high"], table["value"] > 0)
    for i, (level, *marks) in enumerate(zip(levels, var, es, strict=True)):
        for name, mark, dashes in zip(("VaR", "ES"), marks, ("--", "-."), strict=True):
            label = f"{100 * level:.10g}% {name} {_amount(mark)}"
            ax.axvline(mark, linestyle=dashes, lw=1, color=f"C{len(curves) + i}", label=label)
    return _finished(ax, "loss x", _NAMES["sf"])


def plot_errors(
    losses: Any,
    x: Any = None,
    *,
    query: str = "sf",
    reference: LossDistribution | None = None,
    confidence: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw the signed relative error of each distribution, with a band for each simulation.

    The scale is logarithmic on both sides of 0, and linear next to it.

    Parameters
    ----------
    losses : a LossDistribution, a list of them, or a dict from labels to them.
    x : array_like, optional
        Amounts, by default up to a tail of 1e-6. For VaR and ES, levels, by default from 0.9 to
        0.999999.
    query : {"sf", "cdf", "pmf", "stop_loss", "value_at_risk", "expected_shortfall"}
    reference : LossDistribution, optional
        What counts as true. By default `Exact`, on the one book and model that `losses` share.
    confidence, ax : as for `plot_tails`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import modsym as ms
    >>> book = ms.Portfolio([0.02] * 125)
    >>> losses = [ms.loss_distribution(book, method=ms.ModPoisson(order)) for order in (2, 4)]
    >>> ms.plot_errors(losses).get_ylabel()
    'relative error in P(L > x)'
    """
    curves = _labelled(losses)
    levels = checks.one_of(query, "query", tuple(_NAMES)) in _MEASURES
    reference = _exact(curves) if reference is None else _checked(reference, "reference")
    if x is None:
        x = 1 - np.logspace(-1, -6, 21) if levels else _default_amounts(reference, 1e-6)
    at = _points(x, query)
    truth = getattr(reference, query)(at)
    tables = _explained(curves, query, at, confidence)

    ax = _axes(ax)
    typical = []
    for (label, _), table in zip(curves, tables, strict=True):
        error = _finite(relative_error(table["value"].to_numpy(), truth))
        (line,) = ax.plot(at, error, label=label, marker="." if len(at) < 30 else "")
        if "low" in table:
            ends = (relative_error(table[end].to_numpy(), truth) for end in ("low", "high"))
            _band(ax, line, *map(_finite, ends), table["value"] > 0)
        if len(sizes := np.abs(error[np.abs(error) > 0])):
            typical.append(np.median(sizes))
    linear = 10.0 ** np.clip(np.floor(np.log10(min(typical, default=1.0))), -10, -2)
    ax.set_yscale("symlog", linthresh=linear)
    ax.yaxis.get_major_locator().set_params(numticks=11)  # type: ignore[call-arg]
    ax.axhline(0.0, color="black", lw=0.6)
    if levels:
        ax.set_xscale("logit")
    return _finished(ax, "level" if levels else "loss x", f"relative error in {_NAMES[query]}")


def plot_convergence(
    book: Portfolio,
    model: Model | None = None,
    x: Any = None,
    *,
    orders: Any = range(2, 21, 2),
    query: str = "sf",
    reference: Method | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the size of `ModPoisson`'s relative error against its order, a curve for each `x`.

    Parameters
    ----------
    book : Portfolio
    model : optional
    x : float or array_like, optional
        Amounts, by default those with tails of 1e-2, 1e-4 and 1e-6. For VaR and ES, levels, by
        default 1 minus those.
    orders : sequence of int, default 2, 4, ..., 20
    query, ax : as for `plot_errors`.
    reference : method, optional
        What errors are measured against; `Exact` by default.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import modsym as ms
    >>> ms.plot_convergence(ms.Portfolio([0.02] * 125), x=[5, 10]).get_xlabel()
    'order'
    """
    levels = checks.one_of(query, "query", tuple(_NAMES)) in _MEASURES
    given = checks.as_floats(orders, "orders").ravel().tolist()
    ranks = sorted({checks.whole(r, f"orders[{i}]", 0, MAX_ORDER) for i, r in enumerate(given)})
    if not ranks:
        raise InputError("orders is empty; give some, such as range(2, 11).")
    exact = loss_distribution(book, model, Exact() if reference is None else reference)
    if x is None:
        x = [0.99, 0.9999, 0.999999] if levels else exact.isf([1e-2, 1e-4, 1e-6])
    at = _points(x, query)
    truth = getattr(exact, query)(at)
    schemes = [("", loss_distribution(book, model, ModPoisson(order))) for order in ranks]
    values = np.array([table["value"] for table in _explained(schemes, query, at, 0.95)])

    ax = _axes(ax)
    ax.set_yscale("log")
    errors = np.maximum(np.abs(_finite(relative_error(values, truth))), np.finfo(float).eps / 2)
    for point, error in zip(at, errors.T, strict=True):
        label = f"level {100 * point:.10g}%" if levels else f"x = {_amount(point)}"
        ax.plot(ranks, error, marker="o", markersize=4, label=label)
    ax.locator_params(axis="x", integer=True)
    return _finished(ax, "order", f"|relative error| in {_NAMES[query]}")


def _checked(loss: Any, name: str) -> LossDistribution:
    if not isinstance(loss, LossDistribution):
        raise InputError(f"{name} is a {type(loss).__name__}; give a loss_distribution(...).")
    if isinstance(loss, PreciseLossDistribution):
        raise InputError(f"{name} was made with dps, but a plot is in floats; leave dps out.")
    return loss


def _labelled(losses: Any) -> list[tuple[str, LossDistribution]]:
    if isinstance(losses, Mapping):
        labels, found = [*losses], [_checked(v, f"losses[{k!r}]") for k, v in losses.items()]
    else:
        if np.iterable(losses) and not isinstance(losses, str | Portfolio):
            found = [_checked(loss, f"losses[{i}]") for i, loss in enumerate(losses)]
        else:
            found = [_checked(losses, "losses")]
        labels = [getattr(loss, "_method", loss) for loss in found]
        if len(set(map(str, labels))) < len(labels):
            labels = list(found)
    if not found:
        raise InputError("losses is empty; give at least one loss_distribution(...).")
    # Dollar signs would start a formula, and a leading underscore would hide the label.
    texts = (str(label).replace("$", r"\$") for label in labels)
    return [(" " * text.startswith("_") + text, v) for text, v in zip(texts, found, strict=True)]


def _exact(curves: list[tuple[str, LossDistribution]]) -> LossDistribution:
    first, *others = (getattr(loss, "_problem", None) for _, loss in curves)
    if first is None or not all(
        other is not None and other.book is first.book and _same(other.model, first.model)
        for other in others
    ):
        raise InputError(
            "losses do not share one book and model, so there is no one exact law to measure "
            "them against. Make them from the same objects, or give reference=."
        )
    return LossDistribution(first, Exact())


def _same(one: Model, other: Model) -> bool:
    """Models made apart are the same if they hold the same numbers."""
    try:
        return one is other or pickle.dumps(one) == pickle.dumps(other)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False


def _points(x: Any, query: str) -> Floats:
    if query in _MEASURES:
        at = checks.levels(x, "x")
    else:
        largest = np.finfo(float).max
        at = checks.within(x, "x", -largest, largest, "it must be a finite number")
    if not at.size:
        raise InputError("x is empty; give some values, or None to have them chosen.")
    return np.unique(at)


def _default_amounts(loss: LossDistribution, depth: float, reach: float = 0.0) -> Floats:
    """From 0, or from near the least likely loss if that is far from 0, to a tail of `depth`."""
    start, end = (
        loss.explain("value_at_risk", min(q, 1 - 1e-15))["value"][0] for q in (0.01, 1 - depth)
    )
    start, end = start if start > end / 2 else 0.0, max(end, reach)
    if loss.unit is None:
        return np.linspace(start, end or 1.0, _POINTS)
    first, last = round(start / loss.unit), int(np.ceil(end / loss.unit))
    if last - first <= 4 * _POINTS:
        return np.arange(max(first - 1, 0), max(last, first + 1) + 1) * loss.unit
    return np.rint(np.linspace(first, last, _POINTS)) * loss.unit


def _explained(
    curves: list[tuple[str, LossDistribution]], query: str, at: Floats, confidence: float
) -> list[Any]:
    tables = []
    with track("Computing curves", len(curves)) as advance:
        for _, loss in curves:
            tables.append(loss.explain(query, at, confidence))
            advance(1)
    return tables


def _line_style(loss: LossDistribution, at: Floats) -> dict[str, str]:
    """A staircase where a few points are all there is, and a dot for a single one."""
    whole = loss.unit is not None and (np.diff(at) < 1.001 * loss.unit).all()
    steps = whole and len(at) <= _POINTS
    return {"drawstyle": "steps-post" if steps else "default", "marker": "o" * (len(at) == 1)}


def _curves_of(ax: Axes, count: int) -> list[Any]:
    return [line for line in ax.lines if not str(line.get_label()).startswith("_")][-count:]


def _band(ax: Axes, line: Any, low: Any, high: Any, shown: Any) -> None:
    step = "post" if line.get_drawstyle() == "steps-post" else None
    style = {"color": line.get_color(), "alpha": 0.2, "linewidth": 0}
    ax.fill_between(line.get_xdata(), low, high, where=shown, step=step, **style)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def _amount(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:,.5g}"


def _axes(ax: Any) -> Axes:
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(8, 5), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(
            f"ax is a {type(ax).__name__}; give matplotlib axes, or None for new ones."
        )
    return ax


def _finished(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small")
    return ax
