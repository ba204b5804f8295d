"""Seeded test data, and a file object that records what is read."""

import io
import itertools

import numpy as np


def field(shape=(40, 50, 60), dtype="f8", seed=1):
    """A smooth wave with a little noise."""
    axes = np.meshgrid(*(np.linspace(0, 3, length) for length in shape), indexing="ij")
    wave = sum(np.sin((number + 1) * axis) for number, axis in enumerate(axes))
    return (wave + np.random.default_rng(seed).normal(0, 1e-3, shape)).astype(dtype)


def max_error(original, retrieved):
    assert original.shape == retrieved.shape
    return np.abs(np.asarray(original, "f8") - np.asarray(retrieved, "f8")).max()


def layouts():
    plain = field((20, 30, 40))
    unaligned = np.frombuffer(b"\0" + plain.tobytes(), "f8", offset=1).reshape(plain.shape)
    return {
        "double": plain,
        "single": plain.astype("f4"),
        "line": plain.ravel(),
        "fortran": np.asfortranarray(plain),
        "transposed": plain.T,
        "permuted": plain.transpose(1, 0, 2),
        "strided": plain[::2, 3:, ::-3],
        "strided transpose": plain.T[::2],
        "broadcast": np.broadcast_to(plain[0], (5, 30, 40)),
        "big-endian": plain.astype(">f8"),
        "big-endian fortran": plain.astype(">f4").T,
        "unaligned": unaligned,
    }


class CountingFile(io.BytesIO):
    def __init__(self, data):
        super().__init__(data)
        self.ranges = []

    def read(self, size=-1):
        start, data = self.tell(), super().read(size)
        self.ranges.append((start, start + len(data)))
        return data

    @property
    def count(self):
        return sum(stop - start for start, stop in self.ranges)

    @property
    def read_twice(self):
        return any(a[1] > b[0] for a, b in itertools.pairwise(sorted(self.ranges)))
