"""Conditional laws for any losses that tilt the book so that the step asked for is typical.

The tilted law is computed on a window of the lattice, where an absolute error is a relative one,
and the tilt is then undone exactly. One tilt serves all steps near its mean.
"""

import math
from abc import abstractmethod

import numpy as np

from modsym.arrays import Floats, Ints
from modsym.kernels.jit import in_threads
from modsym.kernels.kinds import CALL, CDF, PMF, SF
from modsym.kernels.recursion import LIFT, add_losses
from modsym.kernels.spectrum import exponentiate, log_series
from modsym.kernels.tilting import Book, chernoff_edge, saddle, support, tilt, untilt
from modsym.methods.conditional import ConditionalLaw, Request, Scenarios, require_room
from modsym.models.integrand import Values

_EPSILON = np.finfo(float).eps


class _Windows(ConditionalLaw):
    skips = True
    deepest: float  # a window may leave out no less than e^(−deepest) of the mass

    @abstractmethod
    def _window(
        self, book: Book, t: float, low: int, high: int, depth: float
    ) -> tuple[Floats, Floats]:
        """The law of `book` from `low` to `high`, and the absolute error in a mass and a tail."""

    def given(self, scenarios: Scenarios, request: Request) -> Values:
        nodes, pd, survival, severity = scenarios
        which, start, offset, weight = self.names.atoms(severity)
        count, steps, kinds = self.names.weights, request.steps, request.kinds
        out = np.zeros((3, *request.blank(len(pd)).shape))
        negligible = request.negligible(nodes)
        # The default of a name larger than every step asked for settles the answer. Such names
        # are accounted for apart, so that they do not widen the window.
        huge = offset[start[which]] > steps[-1]
        rest_pd, rest_survival = np.where(huge, 0.0, pd), np.where(huge, 1.0, survival)

        def work(rows: slice) -> None:
            for row in range(rows.start, rows.stop):
                chances = weight[min(row, len(weight) - 1)]
                book = (rest_pd[row], rest_survival[row], count, which, start, offset, chances)
                mean = self._node(book, request, negligible[row], out[:, row])
                if huge.any():
                    apart = (pd[row, huge], survival[row, huge], count[huge], which[huge])
                    _add_huge(out[:, row], (*apart, start, offset, chances), mean, steps, kinds)

        in_threads(work, len(pd), 5e-4 * len(pd))
        return Values(*out)

    def _node(self, book: Book, request: Request, negligible: Floats, out: Floats) -> float:
        """Fill ``out[value | scale | error, kind, step]``, and return the mean loss."""
        steps, kinds = request.steps, request.kinds
        least, most, largest = support(book)
        _, mean, variance, _, _ = tilt(book, 0.0, False)
        above = steps >= mean if most > least else steps >= most
        out[0] = _limits(kinds, above, mean - steps)
        if most == least:
            out[0, kinds == PMF] = steps == most
            return mean
        pending = (steps >= least) & (steps < most + (PMF in kinds))
        for sign, side in ((1.0, above), (-1.0, ~above)):
            if not (side := side & pending).any():
                continue
            small = PMF in kinds or ((kinds != CDF) if sign > 0 else (kinds == CDF)).any()
            bound = negligible[side].min() if small else 1e-3 * request.rtol
            if bound > 0:
                edge, length = chernoff_edge(book, variance, largest, sign, -math.log(bound))
                skipped = side & (sign * (steps - edge) > 0)
                out[2][:, skipped] = np.where(kinds == CALL, length * bound, bound)[:, None]
                pending &= ~skipped
        out[2][:, pending] = np.inf
        if pending.any():
            # A window widens with its tilt, so first try the least that lifts the most
            # demanding step clear of the rounding noise. Often that is none.
            aim = np.flatnonzero(pending)[np.argmin(negligible[pending])]
            noise, t, lift = 30 * _EPSILON * (4 + book[0] @ book[2]), 0.0, 1.0
            if 1e-9 * noise < negligible[aim] < noise:
                t = saddle(book, min(steps[aim] + 0.5, most - 0.5), largest)
                gain = t * steps[aim] - tilt(book, t, True)[3]
                t *= min(1.0, math.log(noise / negligible[aim]) / max(gain, 1e-300))
                lift = math.exp(t * steps[aim] - tilt(book, t, True)[3])
            if 1e-9 * noise < negligible[aim]:
                self._serve(
                    book, t, mean, aim, negligible[aim] * lift, request, negligible, pending, out
                )
        while pending.any():
            aim = np.flatnonzero(pending)[np.argmin(np.abs(steps[pending] - mean))]
            t = saddle(book, min(steps[aim] + 0.5, most - 0.5), largest)
            self._serve(book, t, mean, aim, 0.0, request, negligible, pending, out)
            pending[aim] = False
        if PMF in kinds:  # at the greatest loss only the point mass had to be computed
            top = np.ix_(kinds != PMF, steps == most)
            out[0][top], out[1][top], out[2][top] = (kinds[kinds != PMF] == CDF)[:, None], 0.0, 0.0
        return mean

    def _serve(
        self, book: Book, t: float, mean: float, aim: int, wanted: float, request: Request, negligible: Floats,
        pending: np.ndarray, out: Floats,
    ) -> None:  # fmt: skip
        """Answer what one tilt can, and strike it from `pending`."""
        steps, kinds = request.steps, request.kinds
        least, most, largest = support(book)
        tilted, centre, variance, cumulant, terms = tilt(book, t, True)
        deviation = math.sqrt(variance)
        economy = wanted > 0
        wanted = wanted or 1e-4 * request.rtol / (1 + deviation * (PMF in kinds or abs(t)))
        depth = self._depth(wanted)
        low = max(least, math.floor(chernoff_edge(tilted, variance, largest, -1.0, depth)[0]))
        high = min(most, math.ceil(chernoff_edge(tilted, variance, largest, 1.0, depth)[0]))
        low, high = min(low, int(steps[aim])), max(high, int(steps[aim]))
        require_room(high - low, self.problem)
        window, noise = self._window(tilted, t, low, high, depth)
        length = min(len(window), 1 + 1 / max(abs(t), 1e-300))
        noise = noise + 3 * math.exp(-depth)
        relative = _EPSILON * (8 + 4 * terms + 4 * abs(t) * high + (length if t else 100))
        errors = np.array([noise[0], noise[1], noise[1] * length, relative])
        inside = pending & (steps >= low) & (steps <= high)
        upper = steps >= mean if t == 0 else np.full(len(steps), t > 0)
        for side in (True, False):
            if not len(rows := np.flatnonzero(inside & (upper == side))):
                continue
            new = untilt(window, low, t, cumulant, mean, side, errors, steps[rows], kinds)
            old = out[:, :, rows]
            with np.errstate(divide="ignore"):
                log_error = np.log(new[2]) + new[1]
                out[:, :, rows] = np.where(log_error <= np.log(old[2]) + old[1], new, old)
                allowed = np.log(np.outer(np.where(kinds == CALL, length, 1.0), negligible[rows]))
            good = (new[2] <= 0.1 * request.rtol * new[0]) | (log_error <= allowed + 2)
            # No other tilt would do better close to this one's mean.
            best = (np.abs(steps[rows] - centre) <= deviation) & (not economy)
            pending[rows] = ~(good.all(axis=0) | best)

    def _depth(self, wanted: float) -> float:
        return min(-math.log(wanted) + 1, self.deepest)


def _limits(kinds: Ints, above: np.ndarray, shortfall: Floats) -> Floats:
    """The answers at steps far above or far below all the mass."""
    table = {CDF: above, PMF: np.zeros(len(above)), SF: ~above, CALL: ~above * shortfall}
    return np.array([table[kind] for kind in kinds.tolist()], dtype=float)


def _add_huge(out: Floats, huge: Book, rest_mean: float, steps: Ints, kinds: Ints) -> None:
    pd, survival, count = huge[:3]
    with np.errstate(divide="ignore"):
        log_none = float(
            count @ np.where(pd < 0.5, np.log1p(-np.minimum(pd, 0.5)), np.log(survival))
        )
    some = -math.expm1(log_none)
    if log_none == -math.inf:
        out[:] = 0.0
    else:
        out[1] += log_none
    call = tilt(huge, 0.0, False)[1] + some * (rest_mean - steps)
    for kind, extra in ((SF, some), (CALL, call)):
        if some > 0 and kind in kinds:
            part = out[:, np.argmax(kinds == kind)]
            scale = np.maximum(part[1], math.log(some))
            part[::2] *= np.exp(part[1] - scale)
            part[0] += extra / some * np.exp(math.log(some) - scale)
            part[1] = scale


class Transform(_Windows):
    """Inverts the tilted generating function with the fast Fourier transform."""

    route = "tilted Fourier transform"
    deepest = 40.0

    def _window(
        self, book: Book, t: float, low: int, high: int, depth: float
    ) -> tuple[Floats, Floats]:
        from scipy import fft

        size = fft.next_fast_len(high - low + 1, real=True)
        series, left_out, flipped, shift = log_series(book, size, depth)
        spectrum = fft.rfft(series)
        gain = exponentiate(spectrum, book, left_out, flipped, size, depth + 3, t)
        law = np.roll(fft.irfft(spectrum, size), (shift - low) % size)
        terms = 4 + 2 * np.abs(series).sum() + 2 * book[2][left_out].sum()
        return law, _EPSILON * terms * np.array(gain)


class TiltedRecursion(_Windows):
    """The exact recursion on the tilted book, for probabilities too small for a float."""

    route = "tilted exact recursion"
    deepest = 200.0

    def _depth(self, wanted: float) -> float:
        return self.deepest

    def _window(
        self, book: Book, t: float, low: int, high: int, depth: float
    ) -> tuple[Floats, Floats]:
        require_room(high, self.problem)
        pd, survival, _, which, start, offset, weight = book
        buffers = np.empty(high + 1), np.empty(high + 1)
        law, first, last, _, _ = add_losses(
            pd, survival, which, start, offset, weight, high, *buffers
        )
        law[:first] = law[last + 1 :] = 0.0
        return law[low:] / LIFT, np.zeros(2)
