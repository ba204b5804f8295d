"""The results as Markdown tables."""

from collections.abc import Iterable, Iterator
from statistics import geometric_mean, median

import sizes
import speed
from sizes import Sizes


def _table(head: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *rows]) + "\n"


def _stored(field: Sizes, name: str) -> list[float]:
    return [a.size / b.size for a, b in zip(field.stored[name], field.stored["SZ3"], strict=True)]


def _read(field: Sizes, name: str) -> list[float]:
    direct = zip(sizes.READ_BOUNDS, field.stored["SZ3"], strict=False)
    return [field.read(name, bound) / result.size for bound, result in direct]


def _whole(field: Sizes, name: str) -> float:
    """All that must be kept to offer every bound down to 1e-6, over SZ3's one file for 1e-6."""
    if name in field.stored:
        return _stored(field, name)[-1]
    kept = sum(o.size for o in field.offers[name]) if name == "SZ3-M" else field.read(name, 1e-6)
    return kept / field.stored["SZ3"][-1].size


def _score_row(fields: list[Sizes], name: str) -> list[str]:
    stored = [ratio for f in fields if name in f.stored for ratio in _stored(f, name)]
    reads = [_read(f, name) for f in fields if name in f.offers]
    results = [r for f in fields for r in f.stored.get(name, []) + f.offers.get(name, [])]
    progressive = [[r for row in reads for r in row], [row[0] for row in reads]]
    progressive.append([_whole(f, name) for f in fields if name in f.offers])
    return [
        name,
        *([f"{geometric_mean(stored):.2f}", f"{max(stored):.2f}"] if stored else ["", ""]),
        *(f"{geometric_mean(ratios):.2f}" if reads else "" for ratios in progressive),
        f"{sum(r.max_error > r.bound for r in results)} of {len(results)}",
    ]


def size_tables(fields: list[Sizes]) -> Iterator[str]:
    fields = [field for field in fields if "SZ3" in field.stored]
    names = dict.fromkeys(name for field in fields for name in [*field.stored, *field.offers])
    head = ["", "stored", "worst stored", "read", "read at 1e-2", "kept for 1e-6", "bounds broken"]
    yield _table(head, (_score_row(fields, name) for name in names))

    head = ["field", *(f"stored {bound:.0e}" for bound in sizes.BOUNDS)]
    head += [f"read {bound:.0e}" for bound in sizes.READ_BOUNDS]
    ratios = ((f.name, _stored(f, "IPComp") + _read(f, "IPComp")) for f in fields)
    head = [title.replace("e-0", "e-") for title in head]
    yield _table(head, ([name, *(f"{ratio:.2f}" for ratio in row)] for name, row in ratios))


def speed_tables(race: speed.Race) -> Iterator[str]:
    def seconds(name: str, job: str) -> list[float]:
        return [median(race.times[name, job, bound]) for bound in speed.BOUNDS]

    def ratio(slower: Iterable[float], faster: Iterable[float]) -> float:
        return geometric_mean(a / b for a, b in zip(slower, faster, strict=True))

    def row(name: str, job: str) -> list[str]:
        ours, peers = seconds(name, job), map(min, seconds("SZ3", job), seconds("ZFP", job))
        to_copy = ratio(ours, seconds("cp", "copy"))
        return [name, *(f"{s:.2f}" for s in ours), f"{ratio(peers, ours):.2f}", f"{to_copy:.1f}"]

    names = dict.fromkeys(name for name, _, _ in race.times if name != "cp")
    bounds = [f"{bound:.0e} (s)".replace("e-0", "e-") for bound in speed.BOUNDS]
    for job in ("compress", "retrieve"):
        yield _table([job, *bounds, "speed score", "time over `cp`"], (row(n, job) for n in names))

    one, two = list(speed.VARIANTS)[:2]
    coarse = seconds(one, "discard 1e-2")[-1] / seconds(one, "discard")[-1]
    notes = [f"`cp` takes {median(seconds('cp', 'copy')):.2f} s."]
    notes.append(f"Reading 1e-2 from the 1e-9 archive takes {coarse:.0%} of the full read's time.")
    for job in ("compress", "retrieve"):
        # On two threads, the time in which only one is busy is 2 * wall - CPU.
        wall, cpu = sum(seconds(two, job)), sum(seconds(two, f"{job} CPU"))
        notes.append(f"The serial share of {job} is {(2 * wall - cpu) / cpu:.1%}.")
    notes += [f"{name} breaks the bound {bound:.0e}." for name, bound in sorted(race.broken)]
    yield "\n".join(notes) + "\n"
