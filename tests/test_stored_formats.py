"""What a release has stored must open in every later one. Add to tests/stored/; never edit it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import pixica
from pixica.studies.batch import run_batch
from pixica.studies.runner import Workers

FIRST = Path(__file__).parent / "stored" / "version-1"


def test_a_series():
    series = pixica.read(FIRST / "series.npz")
    assert series.flux.shape == (60, 1, 3) and series.meta["seed"] == 0
    assert series.truth.planet.rp == 0.155 and series.exposure_seconds == approx(234.305, abs=1e-3)


def test_a_result_opens_whole_and_saves_again(tmp_path):
    folder = FIRST / "batch" / "fits" / "star"
    result, stored = pixica.load_result(folder), json.loads((folder / "result.json").read_bytes())
    assert vars(result["rp"]) == stored["parameters"]["rp"] and len(result.curve) == 60
    result.save(tmp_path)
    again = pixica.load_result(tmp_path)
    assert again.parameters == result.parameters and again.provenance == result.provenance
    assert np.array_equal(again.samples["rp"], result.samples["rp"])
    assert np.array_equal(again.curve.flux, result.curve.flux)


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
