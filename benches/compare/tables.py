"""The results as Markdown tables."""

from collections.abc import Iterable, Iterator
from statistics import geometric_mean, mean

import speed
from command import Time
from peers import Result
from sizes import BUDGETS, COARSE_BOUNDS, DOUBLINGS, FLAGS, READ_BOUNDS, STORED_BOUNDS, Sizes
from speed import Times

JOBS = ["compress", "retrieve"]
# Where SZ3 takes fewer bytes than this, headers decide the ratio, so it is no worst case.
LEAST_WORST_CASE_BYTES = 4096
# A gap to SPERR counts within these decibels, so that one exact read does not carry the mean.
GAP_LIMITS = (-15.0, 5.0)


def _table(head: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *rows]) + "\n"


def _power(bound: float) -> str:
    return f"{bound:.0e}".replace("e-0", "e-")


def _mean_and_worst(ratios: list[float]) -> list[str]:
    return [f"{geometric_mean(ratios):.3f}", f"{max(ratios):.2f}"] if ratios else ["", ""]


def _gains(field: Sizes, name: str) -> list[float]:
    """Decibels over SPERR."""
    ours, theirs = field.budgets.get(name, {}), field.budgets.get("SPERR", {})
    rates = (rate for rate in BUDGETS if rate in ours and rate in theirs and name != "SPERR")
    return [ours[r].psnr(field.value_range) - theirs[r].psnr(field.value_range) for r in rates]


def _scores(fields: list[Sizes], name: str) -> list[str]:
    def ratios(table: str, bounds: list[float]) -> list[float]:
        found = ((f, getattr(f, table).get(name)) for f in fields)
        return [ratio for f, results in found if results for ratio in f.over_sz3(results, bounds)]

    gains = [gain for field in fields for gain in _gains(field, name)]
    kept = ratios("stored", [1e-6]) or ratios("read", [1e-6])
    tables = (table.get(name, {}) for f in fields for table in (f.stored, f.read, f.budgets))
    promised = [result for table in tables for result in table.values() if result.bound < 1e308]
    return [
        *_mean_and_worst(ratios("stored", STORED_BOUNDS)),
        *_mean_and_worst(ratios("read", READ_BOUNDS)),
        *([f"{mean(gains):+.1f}", f"{min(gains):+.2f}"] if gains else ["", ""]),
        f"{geometric_mean(kept):.2f}",
        f"{sum(result.max_error > result.bound for result in promised)} of {len(promised)}",
    ]


def _clipped_gains(field: Sizes, name: str) -> list[float]:
    """Decibels over SPERR from 0.2 bits on. A budget that is refused counts as the least."""
    ours, (least, most) = field.budgets[name], GAP_LIMITS

    def gain(rate: float, theirs: Result) -> float:
        if rate not in ours:
            return least
        return min(
            max(ours[rate].psnr(field.value_range) - theirs.psnr(field.value_range), least), most
        )

    sperr = field.budgets.get("SPERR", {})
    return [gain(rate, sperr[rate]) for rate in BUDGETS[1:] if rate in sperr]


def _coarse_scores(fields: list[Sizes], name: str) -> list[str]:
    reads = [
        (field.read[name][bound].size, field.stored["SZ3"][bound].size)
        for field in fields
        for bound in COARSE_BOUNDS
    ]
    large = [ours / theirs for ours, theirs in reads if theirs > LEAST_WORST_CASE_BYTES]
    gains = [gain for field in fields for gain in _clipped_gains(field, name)]
    return [
        f"{geometric_mean(ours / theirs for ours, theirs in reads):.2f}",
        f"{max(large):.2f}" if large else "",
        *([f"{mean(gains):+.1f}", f"{min(gains):+.1f}"] if gains else ["", ""]),
    ]


def size_tables(fields: list[Sizes]) -> Iterator[str]:
    fields = [field for field in fields if "SZ3" in field.stored]
    names = sorted({name for field in fields for name in [*field.stored, *field.read]})
    scores = ["stored", "worst", "any-bound read", "worst", "budget, dB", "worst"]
    head = ["", *scores, "kept for 1e-6", "bounds broken"]
    yield _table(head, ([name, *_scores(fields, name)] for name in names))
    yield _table(["field", *scores], ([f.name, *_scores([f], "IPComp")[:6]] for f in fields))
    coarse = ["coarse read", "worst", "clipped budget, dB", "worst"]
    yield _table(["", *coarse], ([name, *_coarse_scores(fields, name)] for name in FLAGS))
    yield _table(["field", *coarse], ([f.name, *_coarse_scores([f], "IPComp")] for f in fields))
    reads = zip(*(f.over_sz3(f.read["IPComp"], STORED_BOUNDS[:4]) for f in fields), strict=True)
    head = ["bound", *map(_power, STORED_BOUNDS[:4])]
    yield _table(head, [["read", *(f"{geometric_mean(ratios):.2f}" for ratios in reads)]])


def large_table(field: Sizes) -> str:
    average, worst = _mean_and_worst(field.over_sz3(field.read["IPComp"], READ_BOUNDS))
    rows = (
        [f"{name}, dB", *(f"{results[rate].psnr(field.value_range):.1f}" for rate in DOUBLINGS)]
        for name, results in field.budgets.items()
        if all(rate in results for rate in DOUBLINGS)
    )
    table = _table(["bitrate", *(f"{rate:g}" for rate in DOUBLINGS)], rows)
    return f"The any-bound read of {field.name} is {average}, and at worst {worst}.\n\n{table}"


def _ratio(slower: Iterable[Time], faster: Iterable[Time]) -> float:
    return geometric_mean(a.wall / b.wall for a, b in zip(slower, faster, strict=True))


def _score(times: Times, name: str, job: str) -> float:
    return _ratio(map(min, times["SZ3", job], times["ZFP", job]), times[name, job])


def speed_tables(dtype: str, times: Times) -> Iterator[str]:
    def row(name: str, job: str) -> list[str]:
        cells = (f"{t.wall:.2f} ({t.user:.2f} + {t.system:.2f})" for t in times[name, job])
        return [name, *cells, f"{_score(times, name, job):.2f}"]

    names = ["SZ3", "ZFP", *speed.VARIANTS]
    for job in JOBS:
        head = [f"{job}, f{8 * int(dtype[1])}", *map(_power, speed.BOUNDS[dtype]), "speed"]
        yield _table(head, (row(name, job) for name in names))

    jobs = ("retrieve", "1e-2", "1e-2 in steps")
    full, coarse, stepped = (times["IPComp", job][-1].wall for job in jobs)
    slowdown = _ratio(times["IPComp max", "retrieve"], times["IPComp", "retrieve"])
    notes = [
        f"At `max` effort, retrieval takes {slowdown:.1f} times as long.",
        f"`cp` takes {min(times['cp', 'copy']).wall:.2f} s.",
        f"From the tightest archive, 1e-2 takes {coarse / full:.0%} of the full read's time.",
        f"Steps of 4 take {stepped / coarse:.0%} of that.",
    ]
    for job in JOBS:
        # On two threads, the time in which only one is busy is 2 * wall - CPU.
        two = times["IPComp, 2 threads", job]
        wall, cpu = sum(t.wall for t in two), sum(t.user + t.system for t in two)
        notes.append(f"The serial share of {job} is {(2 * wall - cpu) / cpu:.1%}.")
    yield "\n".join(notes) + "\n"


def small_table(fields: dict[str, Times]) -> str:
    scores = {
        name: [_score(times, "IPComp", job) for job in JOBS] for name, times in fields.items()
    }
    scores["all"] = [geometric_mean(column) for column in zip(*scores.values(), strict=True)]
    rows = ([name, *(f"{score:.2f}" for score in pair)] for name, pair in scores.items())
    return _table(["small-array speed", *JOBS], rows)
