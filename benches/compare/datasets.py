"""Total bytes of Debian's netCDF files: IPComp, lossless deflate, and netCDF's own quantization.

Run it as `IPCOMP_BIN=target/release/ipcomp python benches/compare/datasets.py [FILE...]`. It needs
netCDF4, `nccopy`, and without arguments the packages ferret-datasets and libncarg-data.
"""

import json
import os
import subprocess
import sys
import tempfile
import zlib
from collections import Counter
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from debian import netcdf_files

REL = "1e-4"
DEFLATE: dict[str, Any] = {"compression": "zlib", "complevel": 4, "shuffle": True}
# Each mode, and the most bits or digits that it keeps of an f32 and of an f64.
MODES = {"BitRound": (23, 52), "GranularBitRound": (6, 15)}


def compress(original: Path, archive: Path) -> dict[str, float]:
    """The bound of each variable that is not exact."""
    command = [os.environ["IPCOMP_BIN"], "compress", "-f", "--json", "--rel", REL]
    done = subprocess.run([*command, original, archive], capture_output=True, check=True)
    variables = json.loads(done.stderr)["variables"]
    return {each["name"]: each["error_bound"] for each in variables if each["error_bound"]}


def quantized(variable: Any, bound: float, scratch: Path) -> Any:
    """The values under the mode and the fewest digits that meet `bound` in the fewest bytes."""
    exact = variable[...]
    fill = getattr(variable, "_FillValue", None)

    def attempt(**options: Any) -> Any:
        with netCDF4.Dataset(scratch, "w") as file:
            dims = [file.createDimension(f"d{at}", n) for at, n in enumerate(exact.shape)]
            copy = file.createVariable("v", exact.dtype, dims, fill_value=fill, **options)
            copy.set_auto_maskandscale(False)
            copy[...] = exact
            return copy[...]

    def with_missing_restored(values: Any) -> Any:
        # netCDF spares only _FillValue. Sparing missing_value too favours it.
        return np.where(np.isin(exact, getattr(variable, "missing_value", [])), exact, values)

    def deflated_size(values: Any) -> int:
        lanes = np.ascontiguousarray(values).view("u1").reshape(-1, values.itemsize).T
        return len(zlib.compress(lanes.tobytes(), 4))

    candidates = [exact]
    for mode, limits in MODES.items():
        fails, works, best = 0, limits[exact.itemsize == 8] + 1, exact
        while works - fails > 1:
            digits = (works + fails) // 2
            near = with_missing_restored(attempt(quantize_mode=mode, significant_digits=digits))
            with np.errstate(invalid="ignore"):
                is_broken = (np.abs(near.astype("f8") - exact) > bound).any()
            fails, works, best = (digits, works, best) if is_broken else (fails, digits, near)
        candidates.append(best)
    return min(candidates, key=deflated_size)


def copy_group(source: Any, target: Any, bounds: dict[str, float], scratch: Path) -> None:
    """With one chunk for each variable, which deflate likes best."""
    target.setncatts(source.__dict__)
    for name, dimension in source.dimensions.items():
        target.createDimension(name, None if dimension.isunlimited() else len(dimension))
    for name, variable in source.variables.items():
        variable.set_auto_maskandscale(False)
        variable.set_auto_chartostring(False)
        attributes, options = dict(variable.__dict__), {}
        if (
            variable.ndim
            and variable.dtype is not str
            and (variable.size > 256 or any(dim.isunlimited() for dim in variable.get_dims()))
        ):
            options = DEFLATE | {"chunksizes": [max(1, length) for length in variable.shape]}
        fill = attributes.pop("_FillValue", None)
        copy = target.createVariable(
            name, variable.dtype, variable.dimensions, fill_value=fill, **options
        )
        copy.setncatts(attributes)
        copy.set_auto_maskandscale(False)
        copy.set_auto_chartostring(False)
        bound = bounds.get(f"{source.path}/{name}".lstrip("/"))
        is_float = variable.dtype is not str and variable.dtype.kind == "f"
        copy[...] = quantized(variable, bound, scratch) if bound and is_float else variable[...]
    for name, group in source.groups.items():
        copy_group(group, target.createGroup(name), bounds, scratch)


def measure(original: Path, folder: Path) -> dict[str, int]:
    archive, deflated, rounded = folder / "a.ipc", folder / "deflated.nc", folder / "rounded.nc"
    bounds = compress(original, archive)
    subprocess.run(["nccopy", "-d4", "-s", original, deflated], check=True)
    with netCDF4.Dataset(original) as source, netCDF4.Dataset(rounded, "w") as target:
        copy_group(source, target, bounds, folder / "trial.nc")
    files = {
        "original": original,
        "nccopy -d4 -s": deflated,
        "quantized": rounded,
        "IPComp": archive,
    }
    return {name: path.stat().st_size for name, path in files.items()}


def main() -> None:
    originals = [Path(name) for name in sys.argv[1:]] or netcdf_files()
    totals: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for original in originals:
            sizes = measure(original, Path(folder))
            print(original.name, *sizes.values(), file=sys.stderr)
            totals.update(sizes)
    print(f"| {len(originals)} files | bytes | of the original |\n|---|---|---|")
    for name, total in totals.items():
        print(f"| {name} | {total:,} | {total / totals['original']:.3f} |")


if __name__ == "__main__":
    main()
