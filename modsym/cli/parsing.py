"""The values of options that hold lists or pairs."""

from decimal import Decimal, InvalidOperation

from modsym.errors import InputError

_SIGNS = {"%": -2, "bp": -4}


def number(text: str, flag: str) -> float:
    """A number, which may end in % or bp."""
    digits, power = text.strip().lower(), 0
    for sign, own in _SIGNS.items():
        if digits.endswith(sign):
            digits, power = digits.removesuffix(sign), own
    try:
        return float(Decimal(digits).scaleb(power))
    except (InvalidOperation, ArithmeticError, ValueError):
        raise InputError(
            f"{flag} has {text!r}, which is not a number; write one such as 0.05 or 5%."
        ) from None


def numbers(texts: list[str] | None, flag: str) -> list[float]:
    """All the numbers of an option that may be repeated, each time with commas."""
    return [number(part, flag) for text in texts or () for part in text.split(",")]


def pairs(texts: list[str] | None, flag: str, example: str) -> list[tuple[str, str]]:
    """The two sides of each KEY=VALUE."""
    for text in texts or ():
        if "=" not in text:
            raise InputError(f"{flag} is {text!r}; write it as in {flag} {example}.")
    parts = (text.partition("=") for text in texts or ())
    return [(left.strip().lower(), right.strip()) for left, _, right in parts]
