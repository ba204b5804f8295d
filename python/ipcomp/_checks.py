"""Checks on arguments, with messages that name the argument."""

import contextlib
import operator
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ipcomp import _core
from ipcomp._errors import ArgumentError

# "auto", "none", or one or several bounds, each a number, "rel:R" or "pointwise:R".
Plans: TypeAlias = str | float | Sequence[str | float]


def whole_number(name: str, value: Any, *, least: int) -> int:
    """`value` as an int of at least `least`.

    It is capped at the largest machine word. Wherever this is used, more would mean "no limit" too.
    """
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if number < least:
        raise ArgumentError(f"{name} must be at least {least}, not {number}")
    return min(number, sys.maxsize)


def real_number(name: str, value: Any) -> float:
    """`value` as a float. Strings and booleans are refused."""
    if isinstance(value, str | bytes | bool) or not hasattr(value, "__float__"):
        raise TypeError(f"{name} must be a number, not {value!r}")
    # If another library has set the CPU to flush subnormals, a tiny float32 would become zero.
    return _core.in_standard_mode(float, value)


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string, not {value!r}")
    return value


def listed(values: Any) -> list[Any]:
    """An argument that takes None, one value or several, as a list."""
    if values is None:
        return []
    return [values] if np.ndim(values) == 0 else list(values)


def plans_text(plans: Plans) -> str:
    """The argument `plans` as the text that the library parses."""
    bounds: Any = plans if isinstance(plans, Iterable) and not isinstance(plans, str) else [plans]
    items = (
        item if isinstance(item, str) else repr(real_number("a bound in plans", item))
        for item in bounds
    )
    return ",".join(items) or ("" if isinstance(plans, str) else "none")


def named_bounds(bounds: Any) -> dict[str, tuple[str, float]]:
    """Parses the argument `bounds` into a kind ("eb", "rel" or "pointwise") and a size by name."""
    if bounds is not None and not isinstance(bounds, Mapping):
        raise TypeError(f'bounds must map names to bounds, as in {{"T": 0.01}}, not {bounds!r}')
    return {text("a name in bounds", name): _bound(each) for name, each in (bounds or {}).items()}


def _bound(bound: Any) -> tuple[str, float]:
    if not isinstance(bound, str):
        return "eb", real_number("a bound", bound)
    kind, _, size = bound.partition(":")
    with contextlib.suppress(ValueError):
        if kind in ("rel", "pointwise"):
            return kind, float(size)
    raise ArgumentError(f'{bound!r} is no bound; give a number, "rel:R" or "pointwise:R"')


def thread_count(threads: int | None) -> int | None:
    return None if threads is None else whole_number("threads", threads, least=1)


def decoded_bytes(decoded_memory: int | None) -> int | None:
    if decoded_memory is None:
        return None
    return whole_number("decoded_memory", decoded_memory, least=0)
