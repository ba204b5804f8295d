"""The summary of a compression, and the log messages that tell the user of its findings."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

log = logging.getLogger("ipcomp")
_TREATMENT = "kept exactly and left out of the range"


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a compression did. `compress` passes one to the function given as its `report`."""

    __module__ = "ipcomp"

    error_bound: float
    """The absolute bound that a full retrieval meets."""
    pointwise_bound: float | None = None
    """The bound as a fraction of each value, or None unless compressed with `pointwise`."""
    size: int
    """The archive's length in bytes."""
    detected_fills: tuple[float, ...]
    """Well-known markers of missing data that were found undeclared, and treated as fills."""
    suspected_markers: tuple[float, ...]
    """Other values that repeat far outside the rest.

    They come back exactly and are left out of the range, but do not count as missing.
    """
    outside_valid_range: int
    """The number of values outside the valid range, apart from fills. They stay exact."""
    unkept_zeros: float | None = None
    """The share of zeros, if it is a tenth or more and they may not stay exact; else None."""
    psnr: float | None = None
    """The PSNR in decibels, if compressed with `psnr`. For a dataset, see `variables`."""
    variables: Mapping[str, "Summary"] = field(default_factory=dict, hash=False)
    """For a dataset, the summary of each progressive variable. `error_bound` is their largest."""
    roles: Mapping[str, str] = field(default_factory=dict, hash=False)
    """For a dataset, what each variable is for.

    A role is "coordinate", "time", "mesh", "cell measure", "flag", "mask" or "data". Only data has
    errors.
    """
    left_out: tuple[str, ...] = ()
    """What the archive lacks of a netCDF or HDF5 file. If there is anything, keep the file."""


def summarize_original(findings: dict[str, Any]) -> Summary:
    """Logs the extension's `findings` on a dataset or a file, and makes a summary of them."""
    for note in findings["notes"]:
        log.info("%s", note)
    for warning in findings["warnings"]:
        log.warning("%s", warning)
    for what in findings["left_out"]:
        log.warning("the archive lacks %s; keep the original", what)
    if findings["array"] is not None:
        return summarize(findings["array"])
    variables = {name: summarize(fields, f"in {name}, ") for name, fields in findings["variables"]}
    return Summary(
        error_bound=max((each.error_bound for each in variables.values()), default=0.0),
        size=findings["size"],
        detected_fills=(),
        suspected_markers=(),
        outside_valid_range=sum(each.outside_valid_range for each in variables.values()),
        variables=variables,
        roles=dict(findings["roles"]),
        left_out=tuple(findings["left_out"]),
    )


def summarize(fields: dict[str, Any], subject: str = "") -> Summary:
    """Makes the summary of one array, and logs what was found in it after the words `subject`.

    It logs instead of using `warnings`, so that `-W error` cannot fail a compression that is done.
    """
    fields = {key: tuple(v) if isinstance(v, list) else v for key, v in fields.items()}
    for note in fields.pop("notes"):
        log.info("%s%s", subject, note)
    summary = Summary(**fields)
    for fill in summary.detected_fills:
        log.info("%s%r looks like a fill value, so it is %s", subject, fill, _TREATMENT)
    for marker in summary.suspected_markers:
        log.warning(
            "%s%r repeats far outside the other values, so it is %s; "
            "if it stands for missing data, give it as fill",
            subject,
            marker,
            _TREATMENT,
        )
    if summary.outside_valid_range:
        log.warning(
            "%svalues outside the valid range (%d) are %s",
            subject,
            summary.outside_valid_range,
            _TREATMENT,
        )
    if summary.unkept_zeros:
        log.info(
            "%s%.0f%% of the values are zero; give keep=0 if they must stay so at every fidelity",
            subject,
            100 * summary.unkept_zeros,
        )
    return summary
