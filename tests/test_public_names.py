"""With test_publication.py, this runs every public name and flag, on no real data."""

import io
import json
import re
import shlex
import subprocess
import sys
from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy.table import Table
from public_names import documented, exported
from pytest import approx
from synthetic_files import BMJD, DEC, RA, TDB_MINUS_UTC, write_bcd, write_pixel_file

import pixica
from pixica.cli.arguments import PLANET_FLAGS
from pixica.cli.commands import main
from pixica.io.planet_file import planet_toml
from pixica.paper.exhibits import Exhibit, Findings
from pixica.simulation.observation import PAPER_PLANET as PLANET

pytestmark = pytest.mark.filterwarnings("ignore::pixica.PixicaWarning")

ROOT = Path(__file__).parents[1]
QUICK = {"noise": "white", "baseline": "constant"}
QUICK_FLAGS = "--method pld --free rp --noise white --baseline constant --sampler laplace"


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def series():
    return pixica.simulate("inter-narrow", time=np.linspace(-0.09, 0.09, 130))


def run(command):
    assert main(shlex.split(command)) == 0


def test_the_reference_lists_every_exported_name():
    assert exported() <= documented()


def test_a_slip_raises_the_public_error():
    with pytest.raises(pixica.PixicaError, match="rp"):
        PLANET.replace(rp=-1)


def test_a_run_that_misses_names_fails():
    one = f"{__file__}::{test_a_slip_raises_the_public_error.__name__}"
    command = [sys.executable, "-m", "pytest", one, "--every-name", "--numprocesses", "1"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    missed = set(re.findall(r"No test runs (.*)", done.stdout))
    assert done.returncode == 1 and "1 passed" in done.stdout
    assert missed >= {"pixica.fit", "FitResult.to_latex", "Recovery.summary", "pixica fit --seed"}
    assert not missed & {"PixicaError", "Planet.replace"}


def test_the_example_in_the_readme_runs_as_written(monkeypatch, capsys):
    monkeypatch.delenv("PIXICA_DATA", raising=False)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    exec(example, names := {})
    rp = names["result"]["rp"]
    assert str(rp) in capsys.readouterr().out
    assert rp.value == approx(names["series"].truth.planet.rp, abs=3 * rp.error)


def test_a_series_slices_shows_itself_and_is_stored(series):
    part = series[30:].replace(band="V")
    assert len(part) == 100 and "100 frames" in repr(part) and "V" in part._repr_html_()
    assert len(part.plot().lines[0].get_xdata()) == 100
    part.save("part.npz")
    assert np.array_equal(pixica.read("part.npz").flux, series.flux[30:])
    assert [visit.band for visit in pixica.read_visits(["part.npz"])] == ["V"]
    Path("b.toml").write_text(planet_toml(PLANET))
    assert pixica.read_planet("b.toml") == PLANET and "rp=0.155" in repr(PLANET)


def test_detrend_restores_the_curve_and_warns_of_no_transit(series):
    curve = pixica.detrend(series, PLANET, "pld", free=["rp"], **QUICK)
    assert curve.flux == approx(series.truth.flux, abs=1e-3)
    quiet = pixica.simulate("inter-narrow", time=series.time + 1)
    with pytest.warns(pixica.PixicaWarning, match="detected"):
        pixica.detrend(quiet, PLANET.replace(t0=1), "pld", free=["rp"], **QUICK)


def test_a_comparison(series):
    comparison = pixica.compare(series, PLANET, ["pld", "pcd"], free=["rp"], **QUICK)
    assert [row["rp"] for row in comparison.rows] == approx([PLANET.rp] * 2, abs=1e-3)
    assert not comparison.suspects and comparison.recommended in ("pld", "pcd")
    assert "pcd" in repr(comparison) and "pcd" in comparison._repr_html_()
    assert comparison.plot().has_data()


def test_a_recovery(series):
    recovery = pixica.inject(series, PLANET, depths=[0.01], epochs=2, method="pld", **QUICK)
    assert recovery.summary[0]["trials"] == 2 and recovery.plot().has_data()
    assert "divided out" in repr(recovery) and "divided out" in recovery._repr_html_()


@pytest.mark.parametrize("name", pixica.separation.__all__)
def test_a_separator_unmixes(name):
    sources = np.c_[np.sin(np.arange(500) / 5), np.random.default_rng(0).laplace(size=500)]
    signals = sources @ [[1, 0.5], [0.3, 1]]
    separator = getattr(pixica.separation, name)().fit(signals)
    unmixed = separator.transform(signals)
    assert np.abs(np.corrcoef(sources.T, unmixed.T)[:2, 2:]).max(axis=1).min() > 0.98
    assert separator.inverse_transform(unmixed) == approx(signals)


def test_each_data_set_unpacks_its_file(monkeypatch):
    np.save(pixels := io.BytesIO(), np.ones((25, 4, 1)))
    np.savez(visit := io.BytesIO(), time=np.arange(3.0), flux=np.ones((3, 11, 11)))
    table = b"time,flux,x,y,noise_pixels\n0,900,15.1,14.9,4\n1,901,15.2,14.8,5\n"
    files = {".npy": pixels.getvalue(), ".npz": visit.getvalue(), ".csv": table}
    monkeypatch.setattr(pixica.datasets, "_fetch", lambda pin: files[Path(pin.path).suffix])
    assert pixica.datasets.hd189733b().flux.shape == (4, 5, 5)
    assert [series.band for series in pixica.datasets.trappist1b()] == ["F1500W"] * 5
    curve = pixica.datasets.wasp43()
    assert list(curve.centroids[1]) == [15.2, 14.8] and curve.regressors["noise_pixels"][1] == 5


def test_version_and_demo(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"pixica {pixica.__version__}\n"
    Path("result.json").write_text("{}")
    run("demo --out . --overwrite")
    assert pixica.load_result(".")["rp"].value == approx(PLANET.rp, abs=1e-3)


def test_every_flag_of_simulate():
    planet = PLANET.replace(depth=0.002)
    Path("b.toml").write_text(planet_toml(planet))
    Path("star.npz").touch()
    run(
        "simulate inter-narrow --jitter saw1 --seed 2 --poisson 0.5 --event eclipse "
        "--planet b.toml --star spotted --days 0.3 --cadence-seconds 300 --photons 1e5 "
        "--out star.npz --overwrite"
    )
    settings = {"event": "eclipse", "poisson": 0.5, "star": "spotted", "photons": 1e5}
    expected = pixica.simulate(
        "inter-narrow", "saw1", 2, planet=planet, days=0.3, cadence_seconds=300, **settings
    )
    assert np.array_equal(pixica.read("star.npz").flux, expected.flux)


def test_every_flag_of_a_fit_to_spitzer_files():
    seconds = (np.arange(4 * 64) + 0.5) * 60
    made = pixica.simulate("inter-narrow", time=(seconds - seconds.mean()) / 86400)
    cubes = (np.pad(made.flux, ((0, 0), (13, 14), (13, 14))) + 30).reshape(4, 64, 32, 32)
    for k, cube in enumerate(cubes):
        for channel in (1, 2):
            write_bcd("aor", cube, k, seconds=k * 64 * 60, FRAMTIME=60, EXPTIME=60, CHNLNUM=channel)
    planet = {"period": 2.218573, "rp": 0.15, "a": 9, "inc": 85.8, "ecc": 0, "omega": 80}
    planet |= {"t0": 2400000.5 + BMJD + (seconds.mean() + TDB_MINUS_UTC) / 86400}
    planet |= {"depth": 2e-4, "amplitude": 1e-4, "offset": 10, "star_radius": 0.8}
    planet |= {"t0_error": 1e-3, "period_error": 1e-6}
    described = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in planet.items())
    run(
        f"fit aor {described} --limb-darkening 0.01 0 --second-harmonic 1e-5 0 "
        f"--target {RA} {DEC} --stamp 5 --channel 1 --frame-seconds 60 --quality-mask 0 "
        "--aperture ignore --gain 1 --exposure-seconds 59 --dilution 0.1 --band V "
        f"{QUICK_FLAGS} --event transit --free-rejected false --bin 2 --trim-minutes 5.5 "
        "--clean false --bounds rp=0.1:0.2 --priors rp=0.16:0.1 --options form=additive "
        "--samples 500 --seed 3 --out out --overwrite"
    )
    result = pixica.load_result("out")
    pairs = {"limb_darkening": [0.01, 0], "second_harmonic": [1e-5, 0]}
    assert result.provenance["planet"].items() >= (planet | pairs).items()
    settings = QUICK | {"free": ["rp"], "free_rejected": False, "clean": False, "seed": 3}
    settings |= {"bounds": {"rp": [0.1, 0.2]}, "priors": {"rp": [0.16, 0.1]}, "form": "additive"}
    assert result.provenance["settings"].items() >= (settings | {"samples": 500}).items()
    assert result.provenance["inputs"][0]["shape"] == [256, 5, 5] and len(result.curve) == 125
    assert result.visits[0].band == "V"
    assert result["rp"].value == approx(PLANET.rp / np.sqrt(0.9), rel=0.01)


def test_every_field_of_a_planet_has_a_flag():
    assert set(PLANET_FLAGS) == {field.name for field in fields(pixica.Planet)} - {"notes"}


def test_flags_name_the_planet_and_give_the_stars_errors(series, capsys):
    series.save("star.npz")
    planet = "--period 2.218573 --t0 0 --rp 0.15 --a 9 --inc 85.8 --label 189733"
    star = "--star-radius 0.8 --star-radius-error 0.016"
    star += " --star-temperature 5000 --star-temperature-error 50"
    run(f"fit star.npz {planet} {star} {QUICK_FLAGS} --free a --out out")
    result = pixica.load_result("out")
    assert result["radius"].error == approx(0.02 * result["radius"].value, rel=0.05)
    assert "5000 ± 50 K" in result.methods()
    assert capsys.readouterr().out.startswith("189733. Transit fit")


def test_a_table_with_named_columns(series):
    np.savetxt("night.txt", np.c_[series.flux.sum(axis=(1, 2)), series.time])
    planet = "--period 2.218573 --t0 0 --rp 0.15 --a 9 --inc 85.8"
    run(f"fit night.txt --columns flux,time {planet} --free rp --sampler laplace --out out")
    assert pixica.load_result("out")["rp"].value == approx(PLANET.rp, abs=3e-3)


def test_a_fit_from_a_name(series, monkeypatch):
    """The transfers are stand-ins here; test_download.py makes real ones, from a local server."""
    table = (
        "pl_name,hostname,pl_letter,default_flag,pl_orbper,pl_tranmid,pl_ratror,pl_ratdor,"
        "pl_orbincl\nTest-1 b,Test-1,b,1,2.218573,2458400,0.15,9,85.8\n"
    )
    pixels = write_pixel_file(Path("made.fits"), series.flux, time=1400 + series.time, aperture=3)
    names = ("mission", "exptime", "productFilename", "dataURI", "target_name", "distance")
    rows = [(f"TESS Sector 0{k}", 120, f"s{k}.fits", "mast:file", "star", 0) for k in (1, 2)]
    listed = SimpleNamespace(table=Table(rows=rows, names=names))

    def fetch(url, path, *_):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(table.encode() if path.suffix == ".csv" else pixels.read_bytes())

    monkeypatch.setenv("PIXICA_CACHE", str(Path("cache").resolve()))
    monkeypatch.setattr("pixica.io.download.archive.fetch", fetch)
    monkeypatch.setattr("pixica.io.download.pixels.fetch", fetch)
    monkeypatch.setattr("lightkurve.search_targetpixelfile", lambda *_, **__: listed)
    run(
        f"fit Test-1 --download --mission tess --sectors 2 --name test1b {QUICK_FLAGS} "
        "--limb-darkening 0 0 --exposure-seconds 120 --out out"
    )
    assert [path.name for path in Path("cache/pixels").iterdir()] == ["s2.fits"]
    assert pixica.load_result("out")["rp"].value == approx(PLANET.rp, abs=1e-3)


@pytest.fixture
def files(series):
    series.save("star.npz")
    Path("b.toml").write_text(planet_toml(PLANET))


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    one = {"n_workers": 1, "threads_per_worker": 1, "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        processes=False, scheduler_kwargs={"dashboard": False}, **local, **one
    ) as cluster:
        yield cluster.scheduler_address


@pytest.fixture(params=["--jobs", "--scheduler"])
def workers(request):
    is_local = request.param == "--jobs"
    return f"{request.param} {1 if is_local else request.getfixturevalue('scheduler')}"


def test_compare(files):
    run("compare star.npz --planet b.toml --free rp --noise white --baseline constant --out out")
    rows = json.loads(Path("out/comparison.json").read_bytes())["rows"]
    assert len(rows) > 3 and [row["rp"] for row in rows] == approx([0.155] * len(rows), abs=2e-3)


def test_inject(files, workers):
    trials = "--depths 0.01 --epochs 2"
    run(f"inject star.npz --planet b.toml {QUICK_FLAGS} {trials} {workers} --out out")
    rows = json.loads(Path("out/injection.json").read_bytes())["rows"]
    assert [row["recovered"] for row in rows] == approx([0.01] * 2, rel=0.05)


def test_batch(files, workers):
    Path("all.csv").write_text(
        "input,planet,method,free,noise,sampler\nstar.npz,b.toml,pld,rp,white,laplace\n"
    )
    run(f"batch all.csv {workers} --out out")
    (row,) = json.loads(Path("out/summary.json").read_bytes())["rows"]
    assert row["rp"] == approx(PLANET.rp, abs=1e-3)


def test_reproduce_beyond(workers, monkeypatch):
    """One trial stands in for the studies, which take minutes and run in their notebooks."""
    from pixica.paper.lab import Trial

    def studies(lab, quick):
        rows = [{"quick": quick, "trials": len(lab.records([Trial("inter-narrow", method="pld")]))}]
        rows[0] |= {"pixica mean": 0.0, "pixica width": 1.0}
        return [Findings("A study", "", [Exhibit("coverage", "A table", rows)])]

    monkeypatch.setattr("pixica.paper.reproduction._beyond", studies)
    run(f"reproduce --beyond --quick {workers} --out out")
    assert "True,1" in Path("out/tables/coverage.csv").read_text(encoding="utf-8-sig")
    assert Path("out/beyond.html").exists() and len(list(Path("out/tasks").iterdir())) == 1


def test_fit_reads_a_path_or_a_lightkurve_object(tmp_path):
    series = pixica.simulate("inter-narrow", poisson=0.3)
    planet, quick = series.truth.planet, {"free": ["rp"], "sampler": "laplace"}
    series.save(tmp_path / "star.npz")
    plain = pixica.fit(series, planet, "pld", **quick)
    assert pixica.fit(tmp_path / "star.npz", planet, "pld", **quick)["rp"] == plain["rp"]
    assert plain.budget["error"][0] == plain["rp"].error

    pytest.importorskip("lightkurve")
    again = pixica.fit(plain.curve.to_lightkurve()["time", "flux"], planet, **quick)
    assert again["rp"].value == pytest.approx(plain["rp"].value, abs=plain["rp"].error)
