import pytest
from fields import field

import ipcomp


@pytest.fixture(scope="session")
def original():
    return field()


@pytest.fixture(scope="session")
def data(original):
    """An archive of 3 x 2 x 2 chunks, smaller at the far edges."""
    labels = {"name": "speed", "units": "m/s", "dims": ("z", "y", "x")}
    return ipcomp.compress(original, eb=1e-6, chunks=(16, 32, 32), **labels)


@pytest.fixture
def path(data, tmp_path):
    path = tmp_path / "speed.ipc"
    path.write_bytes(data)
    return path
