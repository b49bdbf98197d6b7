"""What a release has stored must open in every later one. Add to tests/stored/; never edit it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import pixica
from pixica.workflows.batch import run_batch
from pixica.workflows.runner import Workers

FIRST = Path(__file__).parent / "stored" / "version-1"


def test_a_series():
    series = pixica.read(FIRST / "series.npz")
    assert series.flux.shape == (60, 1, 3) and series.meta["seed"] == 0
    assert series.truth.planet.rp == 0.155 and series.exposure_seconds == approx(234.305, abs=1e-3)


def test_a_series_of_version_2():
    series = pixica.read(FIRST.with_name("version-2") / "series.npz")
    assert series.flux.shape == (4, 3, 3) and (series.dilution, series.band) == (0.03, "Ks")


def test_a_pixel_file_saved_as_version_1_gains_its_dilution(tmp_path):
    meta = {"format": "target pixel file", "mission": "K2", "crowdsap": 0.9, "notes": []}
    meta["warnings"] = ["Other stars give 10.0% of the light (CROWDSAP = 0.9000)."]
    header = json.dumps({"exposure_seconds": None, "gain": None, "meta": meta})
    arrays = {"time": [0.0], "flux": np.ones((1, 3, 3)), "aperture": np.eye(3, dtype=bool)}
    np.savez(tmp_path / "old.npz", format_version=1, header=header, **arrays)
    series = pixica.read(tmp_path / "old.npz")
    assert series.dilution == approx(0.1) and series.band == "Kepler"
    assert series.meta["sky_removed"] and not series.meta["warnings"]
    assert series.replace(aperture=None).dilution is None


def test_a_result_opens_whole_and_saves_again(tmp_path):
    folder = FIRST / "batch" / "fits" / "star"
    result, stored = pixica.load_result(folder), json.loads((folder / "result.json").read_bytes())
    assert (
        vars(result["rp"]).items() >= stored["parameters"]["rp"].items() and len(result.curve) == 60
    )
    result.save(tmp_path)
    again = pixica.load_result(tmp_path)
    assert again.parameters == result.parameters and again.provenance == result.provenance
    assert np.array_equal(again.samples["rp"], result.samples["rp"])
    assert np.array_equal(again.curve.flux, result.curve.flux)


def test_a_result_of_version_2():
    folder = FIRST.with_name("version-2") / "result"
    result, stored = pixica.load_result(folder), json.loads((folder / "result.json").read_bytes())
    assert stored["format_version"] == 2 and list(result.planets) == ["b", "c"]
    assert vars(result["b.rp"]).items() >= stored["parameters"]["b.rp"].items()
    assert result["c.rp"].value == approx(0.06, abs=3 * result["c.rp"].error)
    assert result["b.transit_depth"].lower < result["b.transit_depth"].upper
    assert result.posterior["b.rp"].std() == approx(result["b.rp"].error, rel=0.01)
    (row,) = result.transit_times
    assert row["planet"] == "c" and row["time"] == approx(0.15, abs=3 * row["error"])
    assert result.visits[0].band == "ch1" and len(result.curve) == 100


def test_a_series_and_a_result_of_version_3():
    folder = FIRST.with_name("version-3")
    series, result = pixica.read(folder / "series.npz"), pixica.load_result(folder / "result")
    assert (
        set(series.exposure_seconds) == {120, 240} and result.planet.limb_darkening_law == "power2"
    )
    assert result.model.masks == [[(0.08, 0.09)]] and "Matérn" in result.methods()
    assert len(result.components) == len(series)
    again = pixica.fit(series, result.model)
    assert again["rp"].value == approx(result["rp"].value, abs=0.1 * result["rp"].error)


def test_a_batch_folder_can_be_run_again(tmp_path):
    shutil.copytree(FIRST, tmp_path, dirs_exist_ok=True)
    (before,) = json.loads((FIRST / "batch" / "summary.json").read_bytes())["rows"]
    (after,) = run_batch(tmp_path / "manifest.csv", tmp_path / "batch", Workers())
    assert set(before) <= set(after) and after["rp"] == approx(before["rp"], abs=before["rp_error"])


def test_a_newer_format_is_refused_with_the_remedy(tmp_path):
    shutil.copytree(FIRST / "batch" / "fits" / "star", tmp_path, dirs_exist_ok=True)
    stored = json.loads((tmp_path / "result.json").read_bytes())
    (tmp_path / "result.json").write_text(json.dumps(stored | {"format_version": 99}))
    with pytest.raises(pixica.PixicaError, match="Upgrade pixica"):
        pixica.load_result(tmp_path)
