"""Builds a corpus of real fields from Debian's packages ferret-datasets and libncarg-data.

`benches/compare.sh --debian FOLDER` builds it and compares sizes on it. To build it and no more,
run `python benches/compare/debian.py FOLDER`, which needs netCDF4.

The rule that picks the fields involves no compressor. A variable qualifies if it holds at least
2^16 floats, is no coordinate, is not constant, and has no missing values, which the peers cannot
take. Each netCDF file gives its largest such variable, or the first of several that are as large,
so that no file outweighs the others. A field with the same set of values as an earlier one, such as
a copy that starts at another longitude, is left out.
"""

import argparse
import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

# Each package's folder of data.
FOLDERS = {
    "ferret-datasets": Path("/usr/share/ferret-vis"),
    "libncarg-data": Path("/usr/share/ncarg"),
}
MAGICS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
# In a smaller field, the bytes at a loose bound are mostly each compressor's header.
LEAST_VALUES = 2**16
# How the units of latitudes, longitudes and the corners of cells begin.
COORDINATE_UNITS = ("degrees_", "degree_", "radian")


def _is_netcdf(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in MAGICS


def netcdf_files() -> list[Path]:
    """The netCDF files of both packages, in a fixed order."""
    paths: list[Path] = []
    for package, folder in FOLDERS.items():
        found = [path for path in sorted(folder.rglob("*")) if _is_netcdf(path)]
        if not found:
            raise SystemExit(f"{folder} has no netCDF files; install Debian's package {package}")
        paths += found
    return paths


def _coordinates(file: Any) -> set[str]:
    """The names of the variables that only say where the values of others lie."""
    names = set(file.dimensions)
    for name, variable in file.variables.items():
        for attribute in ("coordinates", "bounds"):
            names.update(str(getattr(variable, attribute, "")).split())
        if str(getattr(variable, "units", "")).lower().startswith(COORDINATE_UNITS):
            names.add(name)
    return names


def _qualifying(file: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """The names and values of the variables that may enter the corpus, without axes of length 1."""
    coordinates = _coordinates(file)
    for name, variable in file.variables.items():
        is_float = variable.dtype in (np.float32, np.float64)
        if name in coordinates or not is_float or variable.size < LEAST_VALUES:
            continue
        values = variable[...]
        is_complete = not np.ma.is_masked(values) and np.isfinite(values).all()
        if is_complete and values.min() < values.max():
            yield name, np.ma.getdata(values).squeeze()


def _fields() -> Iterator[tuple[str, NDArray[Any]]]:
    """The corpus. Each field is named by its file and its variable."""
    seen = set()
    for path in netcdf_files():
        with netCDF4.Dataset(path) as file:
            largest = max(_qualifying(file), key=lambda named: named[1].size, default=None)
        if largest is None:
            continue
        variable, values = largest
        digest = hashlib.sha256(np.unique(values).tobytes()).digest()
        if digest not in seen:
            seen.add(digest)
            yield f"{path.stem}-{variable}", values


def write_corpus(folder: Path) -> list[Path]:
    """Writes one .npy file for each field into `folder`, and gives their paths."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for name, values in _fields():
        paths.append(folder / f"{name}.npy")
        np.save(paths[-1], values)
    return paths


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="where to write the .npy files")
    for path in write_corpus(parser.parse_args().folder):
        values = np.load(path, mmap_mode="r")
        print(path, values.dtype, "x".join(map(str, values.shape)))


if __name__ == "__main__":
    main()
