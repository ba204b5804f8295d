"""The command that the package installs behaves as the one that Cargo builds, in IPCOMP_BIN."""

import os
import signal
import subprocess
from importlib import metadata

import numpy as np
import pytest
from fields import field, max_error
from processes import needs_binary

import ipcomp


def installed():
    """The path of the command that came with the package."""
    files = [file for file in metadata.files("ipcomp") or [] if file.parts[0] == ".."]
    paths = [file.locate() for file in files if file.name == "ipcomp"]
    if not paths and "CI" not in os.environ:
        pytest.skip("the package was not installed from a wheel")
    return paths[0]


@pytest.fixture(params=["installed", pytest.param("native", marks=needs_binary)])
def command(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", field((8, 9, 10)))
    return str(installed() if request.param == "installed" else os.environ["IPCOMP_BIN"])


def in_shell(command, script):
    arguments = ["bash", "-o", "pipefail", "-c", script, command]
    return subprocess.run(arguments, capture_output=True, check=False, timeout=300)


def test_the_command_needs_no_python(command):
    said = subprocess.run([command, "--version"], env={}, capture_output=True, check=True).stdout
    assert said.decode() == f"ipcomp {ipcomp.__version__}\n"
    with open(command, "rb") as program:
        assert program.read(2) != b"#!"


def test_values_pass_through_pipes(command):
    compress, retrieve = '"$0" compress -e 1e-4 - -', '"$0" retrieve --format npy - -'
    ended = in_shell(command, f"cat in.npy | {compress} | tee a.ipc | {retrieve} >b.npy")
    assert ended.returncode == 0, ended.stderr
    assert max_error(np.load("in.npy"), np.load("b.npy")) <= 1e-4
    assert np.array_equal(ipcomp.open("a.ipc").retrieve(), np.load("b.npy"))


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("--help", 0, b"Usage:"),
        ("info missing.ipc", 1, b"missing.ipc"),
        ("compress --no-such-flag", 2, b"--no-such-flag"),
        ("compress in.npy a.ipc", 2, b"--rel"),
        ("compress -e 1 in.npy - >/dev/full", 1, b"No space"),
        (r"compress -e 1 in.npy $'\xff.ipc' && ls", 0, b"\xff.ipc"),
    ],
)
def test_exit_statuses(command, arguments, status, words):
    ended = in_shell(command, f'"$0" {arguments}')
    assert ended.returncode == status and words in ended.stdout + ended.stderr


def test_a_closed_pipe_is_no_failure(command, path):
    reading, writing = os.pipe()
    os.close(reading)
    ended = subprocess.run(
        [command, "retrieve", "-q", path, "-"], stdout=writing, stderr=subprocess.PIPE, check=False
    )
    os.close(writing)
    assert (ended.returncode, ended.stderr) == (0, b"")


def test_closed_streams_stand_for_the_null_device(command):
    assert in_shell(command, '"$0" compress -e 1e-4 in.npy a.ipc <&- >&- 2>&-').returncode == 0
    assert max_error(np.load("in.npy"), ipcomp.open("a.ipc").retrieve()) <= 1e-4
    # Were standard output left closed, the archive would take its number and refuse the values.
    assert in_shell(command, '"$0" retrieve a.ipc - >&-').returncode == 0


@pytest.fixture
def interruptible():
    """A shell's background job ignores Ctrl-C, and the command would inherit that from the test."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_ends_the_command_and_leaves_no_file(command, interruptible):
    arguments = [command, "compress", "-e", "1", "--shape", "1000x1000", "--dtype", "f32", "-", "a"]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        # This is more than a pipe holds, so once it is written the command is surely reading.
        process.stdin.write(bytes(2_000_000))
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.wait(300) == -signal.SIGINT
        assert process.stderr.read() == b""
    assert os.listdir() == ["in.npy"]
