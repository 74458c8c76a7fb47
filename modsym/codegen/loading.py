"""Formulas as live functions, for NumPy, numba, mpmath or fractions."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import scipy.special

from modsym.codegen.languages import ExactPrinter, NumPyPrinter, PythonPrinter
from modsym.symbolic.language import Formula
from modsym.symbolic.poisson import ANY_PRECISION

Function = Callable[..., Any]


def _define(source: Any, formula: Formula, **names: Any) -> Function:
    exec(source, names)
    return names[formula.name]


@cache
def for_numpy(formula: Formula) -> Function:
    """Every number may be an array, and an array is a list. Call it under ``np.errstate``."""
    return _define(NumPyPrinter().source([formula]), formula, np=np, scipy=scipy)


@cache
def for_numba(formula: Formula) -> Function:
    """Compiled on its first call, once for all orders and all formulas that call it."""
    import numba

    jit = numba.njit(nogil=True, error_model="numpy")
    source = PythonPrinter(decorator="jit").source([formula])
    function = _define(source, formula, np=np, math=math, jit=jit)
    names = getattr(function, "py_func", function).__globals__
    names.update({callee.name: for_numba(callee) for callee in formula.calls()})
    return function


@cache
def _exact_code(formula: Formula) -> Any:
    source = ExactPrinter().source([formula, *ANY_PRECISION])  # later definitions win
    return compile(source, f"<modsym {formula.name}>", "exec")


def for_mpmath(formula: Formula, context: Any = None) -> Function:
    """Works at the precision of `context`, which a formula of arithmetic alone does not need."""
    return _define(_exact_code(formula), formula, mp=context, np=np)
