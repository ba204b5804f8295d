"""Real worker processes, on loopback only."""

import os
import signal
import time

import dask
import dask.array as da
import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client, KilledWorker, LocalCluster

import ipcomp

CHUNKS = (4, 50, 60)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=tmp_path_factory.mktemp("workers"),
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_the_cluster_is_two_other_processes_on_loopback(client):
    workers = set(client.run(os.getpid).values()) - {os.getpid()}
    assert len(workers) == 2
    sockets = [s for pid in (os.getpid(), *workers) for s in psutil.Process(pid).net_connections()]
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}


def test_workers_read_and_compress(client, path, monkeypatch):
    monkeypatch.chdir(path.parent)
    archive = ipcomp.open(path.name)
    expected = archive.retrieve(eb=1e-3)
    assert np.array_equal(xr.open_dataarray(path.name, eb=1e-3, chunks={}), expected)
    with ipcomp.open(path.read_bytes()[:40_000]) as coarse:
        assert np.array_equal(coarse.to_dask().compute(), coarse.retrieve())
    ipcomp.compress(archive.to_dask(eb=1e-3), "again.ipc", rel=1e-3, chunks=CHUNKS)
    again = path.with_name("again.ipc").read_bytes()
    assert again == ipcomp.compress(expected, rel=1e-3, chunks=CHUNKS)


def deadly(array, folder, mark=None):
    """`array`, but block 5 kills its worker once a part exists: once with `mark`, else always."""

    def pass_on(block, block_id):
        if block_id[0] == 5 and not (mark and mark.exists()):
            for _ in range(3000):
                if any(folder.glob("ipcomp-parts-*/*.part")):
                    break
                time.sleep(0.01)
            if mark:
                mark.write_text(str(len(list(folder.glob("ipcomp-parts-*/*.part")))))
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    return da.from_array(array, CHUNKS).map_blocks(pass_on, meta=array[:0, :0, :0])


def test_a_killed_worker_does_no_harm(client, original, tmp_path):
    mark, path = tmp_path / "parts at the kill", tmp_path / "a.ipc"
    ipcomp.compress(deadly(original, tmp_path, mark), path, eb=1e-5, chunks=CHUNKS)
    assert 0 < int(mark.read_text()) < 10
    assert path.read_bytes() == ipcomp.compress(original, eb=1e-5, chunks=CHUNKS)
    assert set(tmp_path.iterdir()) == {mark, path}


def test_a_job_that_cannot_finish_leaves_nothing(client, original, tmp_path):
    client.wait_for_workers(2, timeout=60)
    with pytest.raises(KilledWorker):
        ipcomp.compress(deadly(original, tmp_path), tmp_path / "a.ipc", eb=1e-5, chunks=CHUNKS)
    assert not os.listdir(tmp_path)
    # A worker that is still restarting would hold up the cluster's shutdown.
    client.wait_for_workers(2, timeout=60)
