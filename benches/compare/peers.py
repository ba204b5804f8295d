"""SZ3, zfp and SPERR behind one interface, and the paper's residual scheme on top of them."""

import io
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import h5py
import hdf5plugin
import numpy as np
import zfpy
from numpy.typing import NDArray
from pysz import sz, szConfig, szErrorBoundMode

Array = NDArray[np.floating[Any]]

# Each residual layer's bound is this much tighter than the one before.
LAYER_FACTOR = 4.0


@dataclass(frozen=True)
class Result:
    """What some bytes buy: the bound promised, and the errors found."""

    size: int
    bound: float
    max_error: float
    rmse: float

    @staticmethod
    def of(size: int, bound: float, original: Array, values: Array) -> "Result":
        errors = np.subtract(original, values, dtype=np.float64).ravel()
        largest = max(float(errors.max()), -float(errors.min()))
        return Result(size, bound, largest, math.sqrt(float(errors @ errors) / errors.size))

    def psnr(self, value_range: float) -> float:
        return 20 * math.log10(value_range / max(self.rmse, 1e-300))


@dataclass(frozen=True)
class Peer:
    name: str
    compress: Callable[[Array, float], bytes]
    # Takes the bytes and an array of the right shape and type.
    decompress: Callable[[bytes, Array], Array]

    def run(self, field: Array, bound: float) -> Result:
        packed = self.compress(field, bound)
        return Result.of(len(packed), bound, field, self.decompress(packed, field))

    def layers(self, field: Array, finest: float, coarsest: float) -> Iterator[Result]:
        """Compresses what the layers so far leave, at ever tighter bounds. Sizes are cumulative."""
        count = int(np.log(coarsest / finest) / np.log(LAYER_FACTOR))
        values, size = np.zeros(field.shape), 0
        for bound in (finest * LAYER_FACTOR**layer for layer in range(count, -1, -1)):
            packed = self.compress((field - values).astype(field.dtype), bound)
            values, size = values + self.decompress(packed, field), size + len(packed)
            yield Result.of(size, bound, field, values)


def _sz3_compress(field: Array, bound: float) -> bytes:
    config = szConfig()
    config.errorBoundMode = szErrorBoundMode.ABS
    config.absErrorBound = bound
    return bytes(sz.compress(field, config)[0].data)


def _sz3_decompress(packed: bytes, like: Array) -> Array:
    values: Array = sz.decompress(np.frombuffer(packed, np.uint8), like.dtype.type, like.shape)[0]
    return values


def _sperr_dataset(file: h5py.File, like: Array, swap: bool, **mode: Any) -> h5py.Dataset:
    sperr = hdf5plugin.Sperr(swap=swap, **mode)
    return file.create_dataset(None, like.shape, like.dtype, chunks=like.shape, **sperr)


def _sperr_chunk(field: Array, swap: bool, **mode: float) -> bytes:
    """The chunk, after one byte that says which axis order it has."""
    with h5py.File(io.BytesIO(), "w", rdcc_nbytes=0) as file:
        dataset = _sperr_dataset(file, field, swap, **mode)
        dataset[...] = field
        return bytes([swap]) + bytes(dataset.id.read_direct_chunk((0,) * field.ndim)[1])


def _sperr_compress(field: Array, bound: float) -> bytes:
    return min((_sperr_chunk(field, swap, absolute=bound) for swap in (False, True)), key=len)


def sperr_at(field: Array, bitrate: float) -> Result:
    """The better of the two axis orders. It promises no bound."""
    chunks = (_sperr_chunk(field, swap, rate=bitrate) for swap in (False, True))
    results = (Result.of(len(c), math.inf, field, _sperr_decompress(c, field)) for c in chunks)
    return min(results, key=lambda result: result.rmse)


def _sperr_decompress(packed: bytes, like: Array) -> Array:
    with h5py.File(io.BytesIO(), "w", rdcc_nbytes=0) as file:
        # The chunk holds its own bound.
        dataset = _sperr_dataset(file, like, bool(packed[0]), absolute=1.0)
        dataset.id.write_direct_chunk((0,) * like.ndim, packed[1:])
        values: Array = dataset[...]
        return values


SZ3 = Peer("SZ3", _sz3_compress, _sz3_decompress)
ZFP = Peer(
    "ZFP",
    lambda field, bound: zfpy.compress_numpy(field, tolerance=bound),
    lambda packed, _: zfpy.decompress_numpy(packed),
)
SPERR = Peer("SPERR", _sperr_compress, _sperr_decompress)


def peers_for(field: Array) -> list[Peer]:
    """The peers that take a field of this rank."""
    ranks = [(SZ3, range(1, 5)), (ZFP, range(1, 5)), (SPERR, range(2, 4))]
    return [peer for peer, accepted in ranks if field.ndim in accepted]
