"""Derived quantities, against NumPy on the originals in extended precision."""

import json
import random
import re

import netCDF4
import numpy as np
import pytest
from http_servers import Origin, serving
from netcdf_files import add, run, waves
from processes import needs_binary

import ipcomp

SHAPE = (6, 30, 41)
AXES = {"time": 0, "lat": 1, "lon": 2}
COORDINATES = {
    "time": np.array([0.0, 1, 3, 4, 8, 9]),
    "lat": np.linspace(60, -60, 30).astype("f4"),
    "lon": np.arange(41) * 2.5,
}


def wide(values):
    return np.asarray(values, np.longdouble)


def check(derived, truth, bound):
    assert derived.values.shape == np.shape(truth)
    assert np.array_equal(np.isnan(derived.values), np.isnan(truth))
    assert np.nanmax(np.abs(derived.values - truth)) <= derived.error_bound <= bound


def span(truth):
    return np.nanmax(truth) - np.nanmin(truth)


@pytest.fixture(scope="module")
def climate(tmp_path_factory):
    """The path of a dataset archive, and its original variables in physical units."""
    folder = tmp_path_factory.mktemp("climate")
    grid = tuple(AXES)
    packed = np.round(waves(SHAPE, 3) * 500).astype("i2")
    is_land = waves(SHAPE, 4) > 1.5
    originals = {
        "u": waves(SHAPE, 1).astype("f4"),
        "v": waves(SHAPE, 2),
        "T": packed * 0.01 + 280,
        "sst": np.where(is_land, np.nan, waves(SHAPE, 5)),
        "height": waves(SHAPE[1:], 6),
        "kind": (waves(SHAPE[1:], 7) * 3).astype("i4"),
        **COORDINATES,
    }
    with netCDF4.Dataset(folder / "in.nc", "w") as file:
        for name, values in COORDINATES.items():
            file.createDimension(name, len(values))
        file.createDimension("nv", 2)
        add(file, "time", "f8", ("time",), originals["time"], units="days since 2000-01-01")
        add(file, "lat", "f4", ("lat",), originals["lat"], units="degrees_north", bounds="edges")
        add(file, "edges", "f4", ("lat", "nv"), originals["lat"][:, None] + [2, -2])
        add(file, "lon", "f8", ("lon",), originals["lon"], units="degrees_east")
        add(file, "level", "f8", (), 850.0)
        add(file, "u", "f4", grid, originals["u"], coordinates="level")
        add(file, "v", "f8", grid, originals["v"])
        add(file, "T", "i2", grid, packed, scale_factor=0.01, add_offset=280.0)
        add(file, "sst", "f8", grid, np.nan_to_num(originals["sst"], nan=-999), _FillValue=-999.0)
        add(file, "height", "f8", ("lon", "lat"), originals["height"].T)
        add(file, "kind", "i4", ("lat", "lon"), originals["kind"])
    ipcomp.compress(folder / "in.nc", folder / "in.ipc", rel=1e-6, chunks=(4, 16, 32))
    originals["lat"] = originals["lat"][:, None]
    return folder / "in.ipc", {name: wide(values) for name, values in originals.items()}


def gradient(values, name):
    return np.gradient(values, wide(COORDINATES[name]), axis=AXES[name])


def eroded(values, axis):
    """NaN wherever a value or a neighbour along `axis` is."""
    return values * 0 + np.gradient(values * 0, axis=axis)


FORMULAS = {
    "sqrt(u^2 + v^2) / sqrt(401.8 * T)": lambda u, v, T, **_: np.hypot(u, v) / np.sqrt(401.8 * T),
    "-u^2 + 2^-v * max(u, v, 0.5)": lambda u, v, **_: (
        -(u**2) + 2**-v * np.maximum(np.maximum(u, v), 0.5)
    ),
    "height * cos(lat * pi / 180) + kind * u": lambda height, lat, kind, u, **_: (
        height * np.cos(lat * np.pi / 180) + kind * u
    ),
    "exp(sst) + log(T)": lambda sst, T, **_: np.exp(sst) + np.log(T),
    "diff(v, lon) - diff(u, lat)": lambda u, v, **_: gradient(v, "lon") - gradient(u, "lat"),
    "diff(diff(v, time), 0)": lambda v, **_: gradient(gradient(v, "time"), "time"),
    "diff(diff(diff(v, lat), lat), lat) + diff(diff(sst, lon), lon)": lambda v, sst, **_: (
        gradient(gradient(gradient(v, "lat"), "lat"), "lat")
        + gradient(gradient(sst, "lon"), "lon")
        + eroded(eroded(sst, 2), 2)
    ),
    "(T - v) / (T + v) * T^-1.5": lambda T, v, **_: (T - v) / (T + v) * T**-1.5,
    "diff(sst, -1)": lambda sst, **_: gradient(sst, "lon") + eroded(sst, 2),
    "mean(u * v, time, lon)": lambda u, v, **_: np.mean(u * v, axis=(0, 2)),
    "sum(sst, lat)": lambda sst, **_: np.nansum(sst, 1) + 0 * np.fmax.reduce(sst, 1),
    "mean((v - mean(v, time))^2, time)": lambda v, **_: np.var(v, axis=0),
    "diff(mean(v, lon), lat) + T": lambda v, T, **_: gradient(v.mean(2, keepdims=True), "lat") + T,
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_formula_of_a_dataset_keeps_its_bound(climate, formula):
    path, originals = climate
    truth = FORMULAS[formula](**originals)
    coarse = ipcomp.derive(formula, path, rel=3e-2)
    check(coarse, truth, 3e-2 * span(truth))
    bound = float(span(truth) * 1e-3)
    fine = ipcomp.derive(formula, path, eb=bound, dtype="f4")
    check(fine, truth, bound)
    assert fine.values.dtype == np.float32 and coarse.bytes_read < fine.bytes_read


@pytest.mark.parametrize(
    "formula", ["exp(sst) + log(T)", "diff(v, lon) - diff(u, lat)", "diff(mean(v, lon), lat) + T"]
)
def test_a_region_has_the_values_of_the_whole(climate, formula):
    path, originals = climate
    truth = FORMULAS[formula](**originals)
    for region in (np.s_[1:5, 15:17, 32:], np.s_[3, ::-4, 1::16], np.s_[..., -1]):
        check(ipcomp.derive(formula, path, eb=1e-2, region=region), truth[region], 1e-2)
    named = ipcomp.derive(formula, path, eb=1e-2, region={"lat": 16})
    check(named, truth[:, 16], 1e-2)
    assert named.dims == ("time", "lon")


def test_a_mean_skips_missing_points_and_can_be_one_value(climate):
    path, originals = climate
    check(ipcomp.derive("mean(sst)", path, eb=1e-3), np.nanmean(originals["sst"]), 1e-3)
    with pytest.raises(ipcomp.ArgumentError, match="no range"):
        ipcomp.derive("mean(sst)", path, rel=1e-3)


def test_a_mean_needs_fewer_bytes_than_its_terms():
    archive = ipcomp.compress(waves((90, 100)), eb=1e-7)
    terms, mean = (ipcomp.derive(text, archive, eb=1.0) for text in ("exp(3*x)", "mean(exp(3*x))"))
    assert mean.bytes_read < 0.75 * terms.bytes_read


def random_formula(choose, depth):
    """A formula of the arrays a, b and c, and the same in NumPy."""
    if depth == 0:
        return (choose.choice(["a", "b", "c", "a", "b", "1.5"]),) * 2
    (left, left_code), (right, right_code) = (
        random_formula(choose, below) for below in (depth - 1, choose.randrange(depth))
    )
    axis = choose.randrange(2)
    text, code = choose.choice(
        [
            *((f"({{0}} {sign} {{1}})", None) for sign in "+-*"),
            *((f"{name}({{0}})", None) for name in ("abs", "sin", "cos")),
            ("({0} / (2 + sin({1})))", None),
            ("({0})**3", None),
            ("(1 + abs({0}))**cos({1})", None),
            ("sqrt(abs({0}))", None),
            ("log(1 + ({0})**2)", None),
            ("exp(cos({0}))", None),
            ("hypot({0}, {1})", None),
            ("min({0}, {1})", "minimum({0}, {1})"),
            ("max({0}, {1})", "maximum({0}, {1})"),
            (f"diff({{0}} + a, {axis})", f"gradient({{0}} + a, axis={axis})"),
            (f"(b - mean({{0}} + a, {axis}))", f"(b - mean({{0}} + a, {axis}, keepdims=True))"),
        ]
    )
    return text.format(left, right), (code or text).format(left_code, right_code)


def test_random_formulas_of_unlike_archives():
    a, b = np.asfortranarray(waves((50, 37), 1)), (waves((50, 37), 2) * 40).astype("i2")
    c = np.exp(2 * waves((37,), 3)) * np.sign(waves((37,), 4))
    first = ipcomp.compress(a, eb=1e-9, chunks=(32, 16))
    fields = {"a": first, "b": ipcomp.compress(b, eb=0), "c": ipcomp.compress(c, pointwise=1e-9)}
    names = {**vars(np), "a": wide(a), "b": wide(b), "c": wide(c)}
    choose = random.Random(26)
    for _ in range(40):
        text, code = random_formula(choose, 3)
        truth = eval(code + " + a", names)
        share = choose.choice([0.3, 3e-2, 1e-3])
        derived = ipcomp.derive(text + " + a", first, fields=fields, rel=share)
        check(derived, truth, share * span(truth))


def test_a_field_that_is_large_enough_to_be_sampled(tmp_path):
    shape = (130, 161)
    places = np.cumsum(1 + np.arange(shape[1]) % 5, dtype="f8")
    values = np.where(waves(shape, 1) > 1.5, np.nan, waves(shape, 2))
    with netCDF4.Dataset(tmp_path / "in.nc", "w") as file:
        file.createDimension("y", shape[0])
        file.createDimension("x", shape[1])
        add(file, "x", "f8", ("x",), places)
        add(file, "h", "f8", ("y", "x"), values)
    ipcomp.compress(tmp_path / "in.nc", tmp_path / "in.ipc", eb=1e-7, chunks=(64, 80))
    h = wide(values)
    slope = np.gradient(h, wide(places), axis=1) + eroded(h, 1)
    curvature = np.gradient(np.gradient(h, axis=0), axis=0) + eroded(eroded(h, 0), 0)
    for formula, truth in {
        "h * diff(h, x) + diff(diff(h, y), y)": h * slope + curvature,
        "h - sum(diff(h, x)^2, y)": h - np.nansum(slope**2, axis=0),
    }.items():
        for region in (np.s_[:], np.s_[3:127:2, 61:158]):
            derived = ipcomp.derive(formula, tmp_path / "in.ipc", rel=1e-2, region=region)
            check(derived, truth[region], 1e-2 * span(truth[region]))


def test_a_pointwise_archive_bounds_a_logarithm_and_kept_zeros_a_root():
    values = np.exp(8 * waves((60, 70)))
    archive = ipcomp.compress(values, pointwise=1e-6)
    derived = ipcomp.derive("log(x)", archive, eb=0.05)
    check(derived, np.log(wide(values)), 0.05)
    assert derived.bytes_read < len(archive) / 2
    rain = np.maximum(waves((60, 70)), 0)
    root = ipcomp.derive("sqrt(x)", ipcomp.compress(rain, eb=1e-6, keep=0), eb=0.1)
    check(root, np.sqrt(wide(rain)), 0.1)
    assert not root.values[rain == 0].any()


def test_values_outside_the_stated_range_are_not_clamped():
    values = waves((130, 140))
    values[::9, ::7], values[3, 3] = 7.7e9, np.inf
    archive = ipcomp.compress(values, eb=1e-6)
    assert ipcomp.open(archive).value_range[1] < 3
    truth = np.where(np.isinf(values), np.nan, np.log(wide(values) + 3))
    check(ipcomp.derive("log(x + 3)", archive, eb=1e-2), truth, 1e-2)


def test_refusals_are_target_errors(climate):
    with pytest.raises(ipcomp.TargetError, match=r"\[time=\d+, lat=\d+, lon=\d+\]"):
        ipcomp.derive("log(u)", climate[0], eb=1)
    with pytest.raises(ipcomp.TargetError, match="tightest"):
        ipcomp.derive("u * v", climate[0], eb=1e-12)
    with pytest.raises(ipcomp.ArgumentError, match="eb or rel"):
        ipcomp.derive("u", climate[0])
    with pytest.raises(ipcomp.ArgumentError, match="complex"):
        ipcomp.derive("x", ipcomp.compress(np.ones(9, "c8"), eb=0), eb=1)


def report(*arguments):
    return json.loads(run("derive", "--json", "-f", *arguments).stderr)


@needs_binary
def test_netcdf_output_has_the_coordinates_that_still_apply(climate, tmp_path):
    path, originals = climate
    formula, out = "mean(u * sst, time)", tmp_path / "out.nc"
    stated = report("--eb", 1e-2, "--region", "lat=2:20:3", formula, path, out)
    terms = np.ma.masked_invalid(originals["u"] * originals["sst"])
    truth = terms.mean(0)[2:20:3]
    with netCDF4.Dataset(out) as file:
        assert set(file.variables) == {"derived", "lat", "edges", "lon", "level"}
        derived = file["derived"]
        assert (derived.dimensions, derived.coordinates) == (("lat", "lon"), "level")
        assert (derived.long_name, derived.ipcomp_error_bound) == (formula, stated["error_bound"])
        assert np.array_equal(np.ma.getmaskarray(derived[:]), np.ma.getmaskarray(truth))
        assert np.abs(derived[:] - truth).max() <= stated["error_bound"] <= 1e-2
        assert np.array_equal(file["lat"][:], COORDINATES["lat"][2:20:3])
        assert file["edges"].shape == (6, 2) and file["lon"].units == "degrees_east"
    report("--eb", 1e-2, "mean(v)", path, out)
    with netCDF4.Dataset(out) as file:
        assert file["derived"].shape == ()
        assert abs(file["derived"][...] - originals["v"].mean()) <= 1e-2


@needs_binary
def test_the_command_takes_added_fields_urls_and_a_cache(tmp_path):
    u, v = np.asfortranarray(waves((70, 90), 1)), waves((70, 90), 2)
    ipcomp.compress(v, tmp_path / "v.ipc", eb=1e-6)
    out, added = tmp_path / "out.npy", f"v={tmp_path / 'v.ipc'}"
    with serving(Origin, ipcomp.compress(u, eb=1e-6, chunks=(32, 64))) as server:
        url = server.url()
        cache = ("--cache", tmp_path / "cache.ipc")
        reads = []
        for flags in ((), cache, cache):
            stated = report("-e", 1e-3, "--with", added, *flags, "-hypot(x, v)", url, out)
            assert np.abs(np.load(out) + np.hypot(wide(u), v)).max() <= stated["error_bound"]
            assert stated["error_bound"] <= 1e-3 and stated["shape"] == [70, 90]
            reads.append(stated["bytes_read"])
    assert reads[2] < 0.7 * min(reads[:2])


@needs_binary
def test_one_cache_serves_the_variables_of_a_dataset(climate, tmp_path):
    path, originals = climate
    formula, out = "diff(v, lon) - diff(u, lat)", tmp_path / "out.npy"
    arguments = ("-e", 1e-3, "--cache", tmp_path / "cache.ipc", formula, path, out)
    first, second = report(*arguments), report(*arguments)
    assert second["bytes_read"] < first["bytes_read"] / 2
    assert np.abs(np.load(out) - FORMULAS[formula](**originals)).max() <= second["error_bound"]


@needs_binary
def test_the_flags_of_a_refusal_work(climate, tmp_path):
    rest = ("u * v", climate[0], tmp_path / "out.npy")
    message = run("derive", "--rel", 1e-12, *rest, status=1).stderr
    assert not rest[2].exists()
    flags = re.findall(r"(--\w+) (\S+)", message)
    assert [flag for flag, _ in flags] == ["--eb", "--rel"]
    for flag in flags:
        report(*flag, *rest)
    assert "u +\n     ^" in run("derive", "-e", 1, "u +", *rest[1:], "-f", status=2).stderr


@needs_binary
def test_a_result_that_outgrows_memory_is_the_same(tmp_path):
    values = waves((40, 50, 41)).astype("f4")
    ipcomp.compress(values, tmp_path / "in.ipc", eb=1e-3, chunks=(16, 32, 16), effort="fast")
    outputs = [tmp_path / "held.npy", tmp_path / "spilled.npy"]
    for out, flags in zip(outputs, ((), ("--memory", "16M")), strict=True):
        report("-e", 0.1, *flags, "x - mean(x, 1)", tmp_path / "in.ipc", out)
    assert outputs[0].read_bytes() == outputs[1].read_bytes()
    assert np.abs(np.load(outputs[1]) - (values - wide(values).mean(1, keepdims=True))).max() <= 0.1
