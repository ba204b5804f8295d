"""Archives on a loopback HTTP server, and in fsspec's memory."""

import http.server
import pickle
import threading

import numpy as np
import pytest
import xarray as xr
from netcdf_files import waves

import ipcomp

fsspec = pytest.importorskip("fsspec")


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        server, body = self.server, self.server.data
        server.requests += 1
        if "absent" in self.path:
            self.send_error(404)
            return
        self.send_response(206 if server.has_ranges else 200)
        if server.has_ranges:
            first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
            body = body[first : last + 1]
            self.send_header(
                "Content-Range", f"bytes {first}-{first + len(body) - 1}/{len(server.data)}"
            )
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(data):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.data, server.requests, server.has_ranges = data, 0, True
        server.url = f"http://me:secret@127.0.0.1:{server.server_port}/a.ipc?token=secret"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("has_ranges", [True, False])
def test_http_takes_few_requests(server, data, has_ranges):
    server.has_ranges = has_ranges
    archive, expected = ipcomp.open(server.url), ipcomp.open(data).retrieve(eb=1e-4)
    assert (archive.retrieve(eb=1e-4) == expected).all()
    assert server.requests <= (8 if has_ranges else 1)
    assert (pickle.loads(pickle.dumps(archive.to_dask(eb=1e-4)))[0].compute() == expected[0]).all()


def test_errors_keep_the_secrets(server):
    with pytest.raises(FileNotFoundError, match="404") as raised:
        ipcomp.open(server.url.replace("a.ipc", "absent.ipc"))
    assert "secret" not in str(raised.value)


def test_fsspec_urls_take_few_requests(data, monkeypatch):
    memory, calls = fsspec.filesystem("memory"), []
    memory.pipe("/few.ipc", data)
    cat_file = type(memory).cat_file
    monkeypatch.setattr(
        type(memory), "cat_file", lambda *a, **k: calls.append(k) or cat_file(*a, **k)
    )
    assert (
        ipcomp.open("memory://few.ipc").retrieve(eb=1e-4) == ipcomp.open(data).retrieve(eb=1e-4)
    ).all()
    assert 0 < len(calls) <= 8


def test_xarray_opens_datasets_at_urls(server):
    dataset = xr.Dataset(
        {name: (("y", "x"), waves((90, 80), seed)) for seed, name in enumerate("uv")}
    )
    server.data = ipcomp.compress(dataset.assign_coords(x=np.arange(80)), eb=1e-6)
    fsspec.filesystem("memory").pipe("/dataset.ipc", server.data)
    expected = xr.open_dataset(server.data, engine="ipcomp", eb=1e-4)
    for url in server.url, "memory://dataset.ipc":
        xr.testing.assert_identical(
            pickle.loads(pickle.dumps(xr.open_dataset(url, engine="ipcomp", eb=1e-4))), expected
        )
