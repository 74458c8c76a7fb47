"""``modsym validate``."""

import sys
from decimal import Decimal
from typing import Annotated, Any

import typer

import modsym as ms
from modsym.cli import parsing
from modsym.cli.books import BookOptions
from modsym.cli.methods import MethodOptions
from modsym.cli.models import ModelOptions
from modsym.cli.output import Formats, ReportOptions, Result, amount
from modsym.cli.running import compile_notice
from modsym.cli.setting import set_up

_PRECISE = ("exact", "approximation")


def _scientific(decimals: int) -> Any:
    return lambda value: f"{Decimal(value):.{decimals}e}" if Decimal(value) else "0"


_FORMATS: Formats = {
    "x": ("x", amount),
    "exact": ("exact P(L > x)", _scientific(12)),
    "approximation": ("approximation", _scientific(12)),
    "float64": ("in float64", _scientific(12)),
    "relative_error": ("truncation", _scientific(1)),
    "rounding_error": ("rounding", _scientific(1)),
}


def validate(
    book: BookOptions,
    model: ModelOptions,
    method: MethodOptions,
    report: ReportOptions,
    x: Annotated[
        list[str] | None,
        typer.Option(
            "--x", metavar="AMOUNT", help="May be repeated. Default: tails from 1e-12 down."
        ),
    ] = None,
    dps: Annotated[int, typer.Option(metavar="N", help="Digits of the reference values.")] = 50,
) -> Result:
    """A method's tails beside the exact ones, with truncation apart from rounding."""
    import mpmath

    amounts = [parsing.number(text, "--x") for text in x or ()] or None
    setting = set_up(book, model, method, report)
    with compile_notice():
        table = ms.validate(
            setting.book, setting.model, setting.method, amounts, dps, unit=method.unit
        )
    columns = {
        name: [mpmath.nstr(v, dps) if name in _PRECISE else _float_if_it_fits(v) for v in column]
        for name, column in table.items()
    }
    result = setting.result
    result.facts["dps"], result.summary["Digits"] = dps, str(dps)
    if method.unit is not None:
        result.notes.append(
            f"Every column is for losses rounded to multiples of {amount(method.unit)}."
        )
    result.notes.append("Truncation and rounding are relative errors.")
    return setting.finish("tails", columns, _FORMATS)


def _float_if_it_fits(value: Any) -> Any:
    beyond = 0 < abs(value) < sys.float_info.min or abs(value) > sys.float_info.max
    return value if beyond else float(value)
