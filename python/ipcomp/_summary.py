"""What a compression did, and the notes that tell of it."""

import logging
from dataclasses import dataclass
from typing import Any

log = logging.getLogger("ipcomp")
_TREATMENT = "kept exactly and left out of the range"


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a compression did. `compress` hands one to its `report`."""

    __module__ = "ipcomp"

    error_bound: float
    """The absolute bound that a full retrieval meets."""
    pointwise_bound: float | None = None
    """The pointwise bound that it meets, if one was given."""
    size: int
    """The archive's length in bytes."""
    detected_fills: tuple[float, ...]
    """Undeclared, well-known markers that were taken for fills: exact, and missing."""
    suspected_markers: tuple[float, ...]
    """Other repeated values far outside the rest: exact and out of the range, but not missing."""
    outside_valid_range: int
    """How many values lie outside a DataArray's valid range, fills apart. They are exact too."""
    unkept_zeros: float | None = None
    """The share of zeros, if that is a tenth or more and they may come back as something else."""


def summarize(fields: dict[str, Any]) -> Summary:
    """Notes are logged, not warned: `-W error` must not fail a compression that is done."""
    fields = {key: tuple(v) if isinstance(v, list) else v for key, v in fields.items()}
    summary = Summary(**fields)
    for fill in summary.detected_fills:
        log.info("%r looks like a fill value, so it is %s", fill, _TREATMENT)
    for marker in summary.suspected_markers:
        log.warning(
            "%r repeats far outside the other values, so it is %s; "
            "if it stands for missing data, give it as fill",
            marker,
            _TREATMENT,
        )
    if summary.outside_valid_range:
        log.warning(
            "values outside the valid range (%d) are %s", summary.outside_valid_range, _TREATMENT
        )
    if summary.unkept_zeros:
        log.info(
            "%.0f%% of the values are zero; give keep=0 if they must stay so at every fidelity",
            100 * summary.unkept_zeros,
        )
    return summary
