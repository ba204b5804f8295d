"""Writes the first inputs of each fuzz target: `python fuzz/seeds.py FOLDER`.

Each target gets a folder of its name. It needs h5py and netCDF4.
"""

import shutil
import struct
import sys
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np

TESTS = Path(__file__).resolve().parents[1] / "tests"
FILTER_ID = 51536
RAMP = np.arange(48, dtype="f4").reshape(6, 8) ** 1.5

TEXTS = {
    "formula": [
        "x",
        "hypot(x, 2 * x) - 1e-3",
        "sqrt(abs(x)) / (2 + sin(x)) ^ 2",
        "max(exp(-x), log(x + pi), cos(x) ** 3)",
        'min(diff("x", 0), diff(x * x, -1))',
        "sum(x - mean(x, 1), 0) + mean(x)",
    ],
    "syntax": ["256x384x384", "5,1,7", "0:4,:,-3:", "::2,0,10:20:5"],
}


def golden_chunks() -> Iterator[tuple[str, list[int], bytes]]:
    """The name, the filter's parameters and the bytes of each golden chunk."""
    for path in sorted((TESTS / "golden/embedded").glob("*.chunk")):
        line = path.with_suffix(".txt").read_text().splitlines()[0]
        yield path.stem, [int(word) for word in line.split(",")], path.read_bytes()


def write_embedded(folder: Path) -> None:
    """Each golden chunk, and values to write with its settings, in the form of embedded.rs."""
    for name, words, chunk in golden_chunks():
        packed = struct.pack(f"<{len(words)}I", *words)
        # The user's words end in their checksum, and the filter's follow with its flags first.
        users = 1 + next(n for n in range(3, len(words)) if zlib.crc32(packed[: 4 * n]) == words[n])
        counts = bytes([users, len(words) - users])
        (folder / f"read_{name}").write_bytes(b"\0" + counts + packed + chunk)
        values = np.sin(RAMP).astype("<f8" if words[users] & 1 else "<f4")
        values[1, :5] = [np.nan, -999, -77.7, 0.6, 1e-5]
        packed = struct.pack(f"<{len(words)}I", *words[:-3], 7, 8, 0)
        (folder / f"write_{name}").write_bytes(b"\1" + counts + packed + values.tobytes())


def with_attributes(file: Any) -> None:
    dataset = file.create_dataset("v", data=RAMP.astype(">i2"), fillvalue=-1)
    dataset.attrs.update(scale_factor=0.5, valid_range=np.int16([0, 99]), units="m")
    dataset.attrs.update(names=np.array([b"a", b"bc"]), nothing=h5py.Empty("f4"))


def with_many_links_and_attributes(file: Any) -> None:
    """With more than eight of either, the newer layout keeps them in a heap and a tree."""
    file["group/v"] = RAMP
    for number in range(10):
        file[f"group/link{number}"] = h5py.SoftLink("/group/v") if number % 2 else file["group/v"]
        file["group/v"].attrs[f"a{number}"] = number


def with_scales(file: Any) -> None:
    file["v"], file["y"] = RAMP, np.arange(6.0)
    file["y"].make_scale("height")
    file["v"].dims[0].attach_scale(file["y"])
    file["v"].dims[1].label = "x"


def with_other_types(file: Any) -> None:
    file["text"] = np.array(["one", "two"], h5py.string_dtype())
    file["complex"], file["half"], file["mask"] = RAMP[0] * 1j, RAMP[1].astype("f2"), RAMP[0] > 2
    file["record"] = np.zeros(2, [("a", "i1"), ("b", "f8", 2)])


def with_our_filter(file: Any) -> None:
    _, words, chunk = next(named for named in golden_chunks() if named[0] == "even_points")
    options = {"compression": FILTER_ID, "compression_opts": tuple(words)}
    shape = tuple(words[-3:-1])
    dataset = file.create_dataset(
        "v", shape, "f4", chunks=shape, allow_unknown_filter=True, **options
    )
    dataset.id.write_direct_chunk((0, 0), chunk)


def chunked(**options: Any) -> Callable[[Any], None]:
    return lambda file: file.create_dataset("v", **({"data": RAMP, "chunks": (4, 4)} | options))


# Small files with one feature each, in which a mutation is likelier to matter than in a fixture.
HDF5_FILES = {
    "attributes": with_attributes,
    "many": with_many_links_and_attributes,
    "scales": with_scales,
    "types": with_other_types,
    "ipcomp": with_our_filter,
    "one_chunk": chunked(chunks=(6, 8), compression="lzf"),
    "deflate": chunked(compression="gzip", shuffle=True, fletcher32=True),
    "szip": chunked(compression="szip"),
    "scale_offset": chunked(scaleoffset=2),
    "growing": chunked(chunks=(1, 4), maxshape=(None, 8)),
    "growing_twice": chunked(maxshape=(None, None), compression="gzip"),
}


def write_hdf5(folder: Path) -> None:
    for name, fill in HDF5_FILES.items():
        for layout in ("earliest", "v110", "latest"):
            with h5py.File(folder / f"{name}_{layout}.h5", "w", libver=layout) as file:
                fill(file)
    with netCDF4.Dataset(folder / "records.nc", "w") as dataset:
        dataset.createDimension("time", None)
        dataset.createDimension("x", 8)
        dataset.createVariable("time", "f8", ("time",))[:] = np.arange(4)
        dataset.createGroup("inner").createVariable("v", "f4", ("time", "x"))[:] = RAMP
    # The target tells its seeds apart by their lengths. Readers ignore what follows a file's end.
    lengths: set[int] = set()
    for path in sorted(folder.iterdir()):
        content = path.read_bytes()
        while len(content) in lengths:
            content += b"\0"
        lengths.add(len(content))
        path.write_bytes(content)


def main() -> None:
    top = Path(sys.argv[1])
    for target in ["archive", "embedded", "hdf5", "input", *TEXTS]:
        (top / target).mkdir(parents=True, exist_ok=True)
    for path in (TESTS / "golden").rglob("*.ipc"):
        shutil.copy(path, top / "archive")
    for path in (TESTS / "fixtures").iterdir():
        if path.is_file() and path.suffix not in (".py", ".f90", ".tsv", ""):
            shutil.copy(path, top / ("hdf5" if h5py.is_hdf5(path) else "input"))
    for target, texts in TEXTS.items():
        for number, text in enumerate(texts):
            (top / target / str(number)).write_text(text)
    write_embedded(top / "embedded")
    write_hdf5(top / "hdf5")


if __name__ == "__main__":
    main()
