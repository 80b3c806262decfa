"""Fitted values, cut to the digits that are worth reading."""

import math
from typing import Any

_DIGITS = 6


def significant(value: float, digits: int = _DIGITS) -> float:
    return float(f"{value:.{digits}g}")


def rounded_up(value: float, digits: int = 3) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return significant(math.ceil(value / step - 1e-9) * step)


def rounded(data: Any) -> Any:
    """A scenario's plain data, with every float shortened."""
    if isinstance(data, dict):
        return {key: rounded(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [rounded(value) for value in data]
    return significant(data) if isinstance(data, float) else data
