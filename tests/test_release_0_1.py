"""A program written for pixica 0.1 keeps working. The tables are 0.1's: never edit them."""

import csv
import dataclasses
import importlib
import inspect
import json
import shutil
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from pytest import approx

import pixica
from pixica.cli.arguments import build_parser
from pixica.cli.commands import main

pytestmark = pytest.mark.filterwarnings("ignore::pixica.PixicaWarning")

STORED = Path(__file__).parent / "stored" / "version-1"
STORED_FIT = STORED / "batch" / "fits" / "star"
PLANET = pixica.Planet(2.218573, 0.0, 0.155, 9.0, 85.8)

READING = "*, target=None, stamp=None, channel=None, quality_mask=None"
FITTING = (
    "series, planet, method='auto', *, free=None, event='transit', baseline='auto', bin='auto', "
    "trim_minutes=0.0, clean=True, bounds=None, priors=None, seed=0"
)
# A default of ... stands for one that is checked by running, or that cannot be written here.
SIGNATURES = {
    "read": f"source, {READING}",
    "read_visits": f"sources, {READING}",
    "read_planet": "path, **overrides",
    "simulate": "case='inter-wide', jitter='sin1', seed=0, *, planet=PLANET, event='transit', "
    "time=None, photons=50000, poisson=0.0, red_noise=0.0, red_noise_seconds=600.0, psf=None, "
    "shape=None, efficiency=None, response=None, pixel_noise=None",
    "datasets.hd189733b": "",
    "PixelSeries": "time, flux, *, flux_err=None, exposure_seconds=None, aperture=None, "
    "gain=None, meta=..., truth=None",
    "PixelSeries.replace": "self, **changes",
    "PixelSeries.save": "self, path, *, overwrite=False",
    "Planet": "period, t0, rp, a, inc, ecc=0.0, omega=90.0, limb_darkening=(0.0, 0.0), depth=0.0",
    "Planet.replace": "self, **changes",
    "fit": f"{FITTING}, sampler='emcee', samples=20000, progress=False, **options",
    "detrend": f"{FITTING}, **options",
    "compare": "series, planet, methods=None, *, sampler='laplace', progress=False, **settings",
    "inject": "series, planet, *, event='transit', depths=None, epochs=12, jobs=1, "
    "scheduler=None, cache=None, progress=False, **settings",
    "load_result": "folder",
    "FitResult.plot": "self, ax=None",
    "FitResult.save": "self, folder, *, overwrite=False",
    "LightCurve": "time, flux, *, flux_err=None, raw=None, model=None, visit=None, meta=...",
    "LightCurve.plot": "self, ax=None",
    "LightCurve.to_table": "self",
    "LightCurve.to_lightkurve": "self",
    "separation.EFICA": "n_components=None, *, random_state=0",
    "separation.WASOBI": "n_components=None, *, lags=5",
    "separation.MULTICOMBI": "n_components=None, *, lags=5, random_state=0",
}

ANALYSIS = (
    "a.npz b.npz --planet p.toml --out o --overwrite --period 2 --t0 0 --rp 0.1 --a 9 --inc 86 "
    "--ecc 0 --omega 90 --limb-darkening 0.1 0.2 --depth 0.001 --target 300 22 --stamp 5 "
    "--channel 2 --quality-mask 1 --aperture ignore --gain 3 --exposure-seconds 2 --event transit "
    "--free rp a --baseline linear --bin 2 --trim-minutes 1 --clean false --bounds rp=0.1:0.2 "
    "--priors a=9:1 --sampler laplace --samples 100 --seed 1"
)
COMMANDS = [
    "demo",
    "demo --out o --overwrite",
    f"fit {ANALYSIS} --method pcd --options order=2",
    f"compare {ANALYSIS}",
    f"inject {ANALYSIS} --method pcd --options order=2 --depths 0.01 0.02 --epochs 2 --jobs 1",
    f"inject {ANALYSIS} --scheduler address",
    "simulate inter-wide --jitter sin1 --seed 1 --poisson 0.5 --event eclipse --planet p.toml "
    "--out o.npz --overwrite",
    "reproduce --out o --quick --beyond --jobs 1",
    "reproduce --out o --scheduler address",
    "batch m.csv --out o --jobs 1",
    "batch m.csv --out o --scheduler address",
]


def check_signature(function, written):
    """Every call that suited the parameters `written` suits `function`, and means the same."""
    old = inspect.signature(eval(f"lambda {written}: None")).parameters.values()
    new = inspect.signature(function).parameters
    for position, before in enumerate(old):
        if before.kind is before.VAR_KEYWORD:
            assert before.kind in {now.kind for now in new.values()}
            continue
        now = new[before.name]
        assert now.kind in (before.kind, now.POSITIONAL_OR_KEYWORD), before.name
        if before.kind is before.POSITIONAL_OR_KEYWORD:
            assert list(new).index(before.name) == position, before.name
        if before.default is ...:
            assert now.default is not now.empty, before.name
        elif before.default is not before.empty:
            assert now.default == before.default, before.name
    for name in set(new) - {before.name for before in old}:
        added = new[name]
        assert added.default is not added.empty or added.kind is added.VAR_KEYWORD, name


def lacks(thing, attributes):
    return [name for name in attributes.split() if not hasattr(thing, name)]


def leaves(document, path=()):
    """Each value of a JSON document, by the keys that lead to it."""
    if not isinstance(document, dict | list):
        return {path: document}
    entries = document.items() if isinstance(document, dict) else enumerate(document)
    return {k: v for key, value in entries for k, v in leaves(value, (*path, key)).items()}


def read_json(path):
    return json.loads(path.read_bytes())


def headings(path):
    return next(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))


@pytest.fixture(scope="module")
def series():
    return pixica.read(STORED / "series.npz")


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    check_signature(attrgetter(name)(pixica), SIGNATURES[name])


@pytest.mark.parametrize("line", COMMANDS, ids=lambda line: line.split()[0])
def test_flags_parse(line):
    assert build_parser().parse_args(line.split()).command == line.split()[0]


def test_errors_and_version(capsys):
    assert issubclass(pixica.PixicaError, ValueError)
    assert issubclass(pixica.PixicaWarning, UserWarning)
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out.split() == ["pixica", pixica.__version__]


def test_a_fit_has_the_old_attributes_and_files(series, tmp_path):
    result = pixica.fit(series, PLANET, "pld", free=["rp"], sampler="laplace")
    stored = read_json(STORED_FIT / "result.json")
    before = stored["parameters"]["rp"]
    assert result["rp"].value == approx(before["value"], abs=before["error"])
    assert "rp" in result and "a" not in result and list(result.parameters) == ["rp"]
    assert result.method == "pld" and result.planet.rp == approx(result["rp"].value)
    assert result.samples["rp"].std() == approx(result["rp"].scatter, rel=0.05)
    terms = attrgetter("white", "coefficients", "red", "models")(result["rp"])
    assert result["rp"].error == approx(np.linalg.norm(terms))
    assert not lacks(result, "effective_samples repeatability warnings provenance")
    assert not lacks(result["rp"], " ".join(before))
    assert not lacks(result.visits[0], " ".join(stored["visits"][0]) + " stamp aperture components")
    assert result.plot().has_data() and result.curve.plot().has_data()
    assert {"method", "notes", "warnings"} <= set(result.curve.meta)

    result.save(tmp_path)
    old_keys = {path for path in leaves(stored) if "notes" not in path}
    assert not old_keys - set(leaves(read_json(tmp_path / "result.json")))
    columns = Table.read(STORED_FIT / "lightcurve.ecsv").colnames
    assert Table.read(tmp_path / "lightcurve.ecsv").colnames[: len(columns)] == columns
    assert result.curve.to_table().colnames[: len(columns)] == columns
    with np.load(STORED_FIT / "samples.npz") as old, np.load(tmp_path / "samples.npz") as new:
        assert set(old) <= set(new)
    assert (tmp_path / "report.html").exists()


def test_visits_and_detrending(series):
    later = pixica.simulate("inter-narrow", seed=1, time=series.time + PLANET.period)
    result = pixica.fit([series, later], PLANET, "pld", free=["rp"], sampler="laplace")
    assert {"chi_square", "degrees_of_freedom", "p_value"} <= set(result.repeatability)
    curve = pixica.detrend(series, PLANET, "pld", free=["rp"])
    assert len(curve) == 60 and curve.model.min() == approx(1 - 0.155**2, abs=1e-3)


def test_a_comparison(series, tmp_path):
    comparison = pixica.compare(series, PLANET, ["pld"], free=["rp"])
    columns = set("method rp rp_error rms_ppm photon_ratio red_noise_factor bic".split())
    assert columns <= set(comparison.rows[0]) and list(comparison.results) == ["pld"]
    check_signature(comparison.plot, "ax=None, parameter=None")
    check_signature(comparison.save, "folder, *, overwrite=False")
    comparison.save(tmp_path)
    assert not lacks(comparison, "failures warnings") and (tmp_path / "report.html").exists()
    keys = {"format_version", "rows", "failures", "warnings", "provenance"}
    assert keys <= set(read_json(tmp_path / "comparison.json"))
    assert columns <= set(headings(tmp_path / "comparison.csv"))


def test_an_injection(tmp_path):
    quiet = pixica.simulate("inter-narrow", time=np.linspace(0.3, 0.6, 150))
    recovery = pixica.inject(quiet, PLANET, epochs=2, method="pld")
    columns = {"epoch", "injected", "recovered", "error", "pull"}
    assert columns <= set(recovery.rows[0])
    summary = "depth_ppm trials bias_ppm worst_ppm error_ppm rms_pull within_1_sigma within_2_sigma"
    assert set(summary.split()) <= set(recovery.summary[0])
    check_signature(recovery.plot, "ax=None")
    check_signature(recovery.save, "folder, *, overwrite=False")
    recovery.save(tmp_path)
    assert not lacks(recovery, "notes provenance") and (tmp_path / "report.html").exists()
    keys = {"format_version", "summary", "rows", "notes", "provenance"}
    assert keys <= set(read_json(tmp_path / "injection.json"))
    assert columns <= set(headings(tmp_path / "injection.csv"))


@pytest.mark.parametrize("name", ["EFICA", "WASOBI", "MULTICOMBI"])
def test_separation(name):
    sources = np.c_[np.sin(np.arange(300) / 5), np.random.default_rng(0).laplace(size=300)]
    signals = sources @ [[1, 0.5], [0.3, 1]]
    model = getattr(pixica.separation, name)().fit(signals)
    check_signature(model.fit, "X, y=None, *, segments=None")
    assert model.inverse_transform(X=model.transform(X=signals)) == approx(signals)
    assert not lacks(model, "components_ mixing_ mean_ isr_")
    assert name != "MULTICOMBI" or not lacks(model, "isr_efica_ isr_wasobi_")


def test_the_flags_of_a_fit_reach_it(tmp_path):
    flags = (
        "--period 2.218573 --t0 0 --rp 0.15 --a 9 --inc 85.8 --ecc 0 --omega 90 --depth 0 "
        "--limb-darkening 0 0 --aperture ignore --gain 3 --exposure-seconds 200 --method pld "
        "--event transit --free rp a --baseline linear --bin 1 --trim-minutes 5 --clean false "
        "--bounds rp=0.1:0.2 --priors a=9:0.01 --options form=additive --sampler laplace "
        "--samples 500 --seed 3 --overwrite"
    )
    assert main(["fit", str(STORED / "series.npz"), "--out", str(tmp_path), *flags.split()]) == 0
    result = pixica.load_result(tmp_path)
    assert result.provenance["settings"].items() >= {
        **{"free": ["rp", "a"], "baseline": "linear", "bin": 1, "trim_minutes": 5, "seed": 3},
        **{"clean": False, "bounds": {"rp": [0.1, 0.2]}, "priors": {"a": [9, 0.01]}},
        **{"method": "pld", "form": "additive", "sampler": "laplace", "samples": 500},
    }.items()  # fmt: skip
    assert len(result.curve) == 58 and result.visits[0].photon_limit


def test_the_stored_series_opens_whole(series):
    with np.load(STORED / "series.npz") as stored:
        header = json.loads(str(stored["header"]))
        for name in ("time", "flux", "truth.flux", "truth.pointing"):
            assert np.array_equal(attrgetter(name)(series), stored[name.replace(".", "_")])
    assert series.meta.items() >= header["meta"].items() and series.truth.planet == PLANET
    assert (series.exposure_seconds, series.gain) == (header["exposure_seconds"], header["gain"])
    assert series.flux_err is None and series.aperture is None


def test_the_stored_result_opens_whole():
    result, stored = pixica.load_result(STORED_FIT), read_json(STORED_FIT / "result.json")
    del stored["format_version"], stored["fingerprint"]
    opened = {key: getattr(result, key) for key in stored}
    opened["planet"] = json.loads(json.dumps(dataclasses.asdict(result.planet)))
    opened["parameters"] = {name: vars(value) for name, value in result.parameters.items()}
    opened["visits"] = [vars(visit) for visit in result.visits]
    values = leaves(opened)
    assert {path: values[path] for path in leaves(stored)} == leaves(stored)
    for name, column in Table.read(STORED_FIT / "lightcurve.ecsv").columns.items():
        assert np.array_equal(getattr(result.curve, name), column)
    with np.load(STORED_FIT / "samples.npz") as arrays:
        assert np.array_equal(result.samples["rp"], arrays["rp"])
        for name in ("stamp", "aperture", "components"):
            assert np.array_equal(getattr(result.visits[0], name), arrays[f"visit0_{name}"])


def test_the_stored_batch_runs_again(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    out = tmp_path / "batch"
    assert main(["batch", str(tmp_path / "manifest.csv"), "--out", str(out), "--jobs", "1"]) == 0
    (before,), (after,) = (read_json(f / "summary.json")["rows"] for f in (STORED / "batch", out))
    assert after["rp"] == approx(before["rp"], abs=before["rp_error"])
    assert (after["status"], after["folder"]) == (before["status"], before["folder"])
    assert pixica.load_result(out / after["folder"]).provenance["version"] == pixica.__version__
    assert set(headings(STORED / "batch" / "summary.csv")) <= set(headings(out / "summary.csv"))


@pytest.mark.parametrize(
    "path",
    [
        "inference.result.Estimate",
        "inference.result.VisitResult",
        "studies.comparison.Comparison",
        "studies.injection.Recovery",
    ],
)
def test_classes_import_from_where_they_were_documented(path):
    module, _, name = f"pixica.{path}".rpartition(".")
    assert getattr(importlib.import_module(module), name) is getattr(pixica, name)
    assert attrgetter(path)(pixica) is getattr(pixica, name)
