"""What the host process may do to a call: interrupt it, or change its arithmetic."""

import platform
import subprocess

import pytest
from processes import run_script


@pytest.mark.parametrize("array", ["values", "da.from_array(values)"])
def test_ctrl_c_stops_a_compression_and_keeps_the_destination(array, path, data):
    script = f"""
        import dask.array as da, signal, threading, time
        # Far more work than comes before the signal.
        values = np.random.default_rng(1).normal(size=1 << 23)
        def press():
            start = time.process_time()
            while time.process_time() < start + 0.2:
                time.sleep(0.005)
            os.kill(os.getpid(), signal.SIGINT)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            threading.Thread(target=press).start()
            ipcomp.compress({array}, sys.argv[1], eb=1e-9, chunks=[1 << 15], effort="max")
        except KeyboardInterrupt:
            print("stopped")
    """
    assert run_script(script, path) == "stopped\n"
    assert path.read_bytes() == data
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("read", ["archive.retrieve", "archive.refinement().refine"])
def test_a_signal_stops_a_read_within_a_chunk(read, path):
    script = f"""
        import io, signal, threading, time
        handled = threading.Event()
        def handle(*_):
            handled.set()
            raise TimeoutError
        signal.signal(signal.SIGUSR1, handle)
        class Signalling(io.BytesIO):
            is_armed = False
            def read(self, size):
                if self.is_armed:
                    self.is_armed = False
                    os.kill(os.getpid(), signal.SIGUSR1)
                    handled.wait()
                return super().read(size)
        file = Signalling(open(sys.argv[1], "rb").read())
        archive = ipcomp.open(file, threads=1)
        read, file.is_armed = {read}, True
        try:
            read()
        except TimeoutError:
            print(archive.bytes_read <= archive.plan(region=np.s_[:16, :32, :32]).size)
        print(max_error(field(), read()) <= 1e-6)
    """
    assert run_script(script, path) == "True\nTrue\n"


MODE = """
#include <xmmintrin.h>
unsigned get_mode(void) { return _mm_getcsr() & ~0x3f; }
void set_mode(unsigned mode) { _mm_setcsr(mode); }
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it sets x86's control register")
def test_the_hosts_floating_point_mode_changes_no_bit_and_is_restored(tmp_path):
    command = ["cc", "-shared", "-fPIC", "-xc", "-", "-o", tmp_path / "mode.so"]
    subprocess.run(command, input=MODE, text=True, check=True)
    script = """
        import ctypes, logging, dask.array as da, xarray as xr
        logging.disable()
        os.chdir(sys.argv[1])
        host, wave = ctypes.CDLL("./mode.so"), field((20, 30))
        tiny, fill = (wave * 1e-39).astype("f4"), np.float32(-1e-38)
        tiny[3, 4] = fill
        attrs = {"scale_factor": np.float32(0.1), "add_offset": np.float32(1 / 3), "_FillValue": 7}
        packed = xr.DataArray((wave * 999).astype("i2"), attrs={**attrs, "valid_min": -701})
        cases = [
            (wave, {"rel": 1e-7}, {"rel": 1e-3}),
            (wave * 1e-310, {"eb": 1e-315}, {"eb": 1e-312}),
            (tiny, {"eb": np.float32(1e-43), "fill": fill}, {"eb": np.float32(1e-41)}),
            (packed, {"rel": 1e-5}, {"rel": 1e-2}),
        ]
        def everything():
            for array, options, target in cases:
                yield ipcomp.compress(array, **options)
                lazy = array.chunk() if array is packed else da.from_array(array)
                ipcomp.compress(lazy, "a.ipc", **options)
                archive = ipcomp.open("a.ipc")
                yield open("a.ipc", "rb").read()
                yield archive.error_bound, archive.value_range, archive.fills
                yield archive.plan(**target), archive.retrieve(**target).tobytes()
                yield archive.refinement().refine(**target).tobytes()
                yield archive.to_dask(**target).name
                raw = xr.open_dataarray("a.ipc", mask_and_scale=False, **target)
                yield raw.values.tobytes(), [value.tobytes() for value in raw.attrs.values()]
                try:
                    archive.plan(size=1)
                except ipcomp.TargetError as error:
                    yield str(error)
        standard, expected = host.get_mode(), list(everything())
        # Flush to zero with denormals as zero; rounding down, up and toward zero.
        for bits in [0x8040, 0x2000, 0x4000, 0x6000]:
            host.set_mode(standard | bits)
            found, after = list(everything()), host.get_mode()
            host.set_mode(standard)
            changed = [at for at, one in enumerate(found) if one != expected[at]]
            print(changed, after == standard | bits)
    """
    assert run_script(script, tmp_path) == "[] True\n" * 4
