"""The Gaussian copula."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from modsym import checks
from modsym.arrays import Floats, Ints
from modsym.errors import InputError
from modsym.kernels.normal import normal_tails
from modsym.models.base import Conditional, Model
from modsym.portfolio.book import Portfolio


def normal_threshold(pd: Floats, survival: Floats) -> Floats:
    """Φ⁻¹(pd), taken from whichever of the two probabilities is smaller."""
    return np.copysign(ndtri(np.minimum(pd, survival)), pd - survival)


@dataclass(frozen=True)
class _GaussianNames:
    threshold: Floats
    loading: Floats
    residual: Floats

    def __call__(self, nodes: Floats) -> tuple[Floats, Floats]:
        distance = self.threshold - nodes * self.loading
        if self.residual.all():
            return normal_tails(distance / self.residual)
        with np.errstate(divide="ignore", invalid="ignore"):  # rho = 1 leaves no residual
            return normal_tails(np.where(distance == 0, 0.0, distance / self.residual))


class GaussianCopula(Model):
    """Name i defaults when √ρᵢ·Z + √(1 − ρᵢ)·εᵢ falls below Φ⁻¹(pᵢ).

    Z and the εᵢ are independent standard normals, so low values of the factor Z are bad.

    Parameters
    ----------
    rho : float or array_like
        Asset correlation in [0, 1], one for all names or one for each.

    Examples
    --------
    >>> import modsym as ms
    >>> book = ms.Portfolio([0.02] * 125)
    >>> print(f"{ms.loss_distribution(book, ms.GaussianCopula(rho=0.9)).sf(20):.7f}")
    0.0330547
    """

    def __init__(self, rho: Any) -> None:
        self._given = rho
        self._rho = checks.probabilities(rho, "rho")
        if self._rho.ndim > 1:
            raise InputError(f"rho has shape {self._rho.shape}; give one value, or one a name.")
        self._rho.flags.writeable = False

    @property
    def rho(self) -> float | Floats:
        """The asset correlation."""
        return self._rho if self._rho.ndim else float(self._rho)

    def _check(self, book: Portfolio) -> None:
        checks.per_name(self._rho, "rho", len(book))

    def _bind(self, pd: Floats, survival: Floats, index: Ints | None) -> Conditional:
        rho = self._rho[index] if self._rho.ndim and index is not None else self._rho
        return _GaussianNames(normal_threshold(pd, survival), np.sqrt(rho), np.sqrt(1 - rho))

    def _classes(self, book: Portfolio) -> Ints | None:
        if self._rho.max() == 1:
            return None
        if not self._rho.ndim:
            return np.broadcast_to(np.int64(0), len(book))
        distinct, labels = np.unique(self._rho, return_inverse=True)
        return labels if len(distinct) <= max(1, len(book) // 100) else None

    @property
    def _sharpness(self) -> float:
        return float((1 - self._rho.max()) ** -0.5)

    def _breaks(self, book: Portfolio) -> Floats | None:
        if self._rho.max() < 1:
            return None
        rigid = np.broadcast_to(self._rho == 1, len(book))
        return normal_threshold(book.pd[rigid], book._survival[rigid])

    def __repr__(self) -> str:
        low, high = self._rho.min(), self._rho.max()
        return f"GaussianCopula(rho={low:g}{f' to {high:g}' if high > low else ''})"
