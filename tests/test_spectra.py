"""Spectra: the fit, its errors, its files and its commands."""

import csv
import json
import pickle
import shutil
from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from pytest import approx, raises

import pixica
from pixica import PixicaError
from pixica.cli.commands import main
from pixica.simulation.observation import PAPER_PLANET
from pixica.simulation.spectra import channel_flux

pytestmark = pytest.mark.filterwarnings("ignore::pixica.PixicaWarning")

PLANET = PAPER_PLANET.replace(limb_darkening=(0.25, 0.2), depth=1e-3)
FLAGS = "--period 2.218573 --t0 0 --rp 0.15 --a 9 --inc 86 --sampler laplace"
STORED = Path(__file__).parent / "stored/spectra-version-1"


def small(planet=PLANET, **settings):
    return pixica.simulate_spectra(planet, **{"channels": 30, "frames": 200} | settings)


def fitted(spectra, planet=PLANET, **settings):
    return pixica.fit_spectrum(spectra, planet, **{"sampler": "laplace"} | settings)


def chi_square(spectrum, truth):
    """Of the misses, per bin. With 30 bins it is 1 ± 0.26."""
    misses = spectrum.depth - truth
    return misses @ np.linalg.solve(spectrum.covariance, misses) / len(misses)


def codes(spectrum):
    return [warning.code for warning in spectrum.warnings]


@pytest.fixture(scope="module")
def spectra():
    return small()


@pytest.fixture(scope="module")
def spectrum(spectra):
    return fitted(spectra)


@pytest.fixture
def benchmarks(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1])


def test_each_channel_has_its_depth(spectra, spectrum):
    assert spectrum.wavelength == approx(spectra.wavelength)
    assert spectrum.width[1:-1] == approx(np.gradient(spectra.wavelength)[1:-1])
    assert 0.4 < chi_square(spectrum, spectra.true_depth) < 1.8
    assert spectrum.error**2 == approx(np.diag(spectrum.covariance))
    assert spectrum.white["rp"].value ** 2 == approx(spectrum.depth.mean(), abs=2e-4)
    assert spectrum.limb_darkening[0, 0] > spectrum.limb_darkening[-1, 0]
    assert not spectrum.warnings


def test_bins_take_the_covariance(spectrum):
    binned = spectrum.binned([0.1, 0.5, 1.2, 2.0, 2.8])
    weights = binned.weights.toarray()
    assert binned.wavelength == approx([0.85, 1.6, 2.4]) and binned.width == approx([0.7, 0.8, 0.8])
    assert binned.depth == approx(weights @ spectrum.depth)
    assert binned.covariance == approx(weights @ spectrum.covariance @ weights.T, abs=1e-16)
    assert binned.binned().depth == approx(spectrum.depth)
    assert spectrum.binned(resolution=5000).width == approx(spectrum.width)
    assert "one bin" in spectrum.binned([0.9, 2.8]).headline


def test_it_agrees_with_exact_sampling(benchmarks):
    from benchmarks.spectra_exact import compare

    shift, ratios, draws = compare(seed=0, contrast=0.025, draws=1500)
    assert draws > 1000 and shift < 0.2
    assert ratios == approx(1, abs=0.1 + 2 / np.sqrt(draws))  # with the draws' own error


@pytest.mark.parametrize("event", ["transit", "eclipse"])
def test_errors_hold_with_shared_noise_a_step_and_a_spot(benchmarks, event):
    from benchmarks.spectra_errors import trial

    scores = [trial(event, seed, ["ica"])["ica"] for seed in range(3)]
    assert 0.7 < np.mean([own["bin_rms_pull"] for own in scores]) < 1.3
    assert max(abs(own[key]) for own in scores for key in ("mean_pull", "slope_pull")) < 3.5
    assert min(own["flat_p_value"] for own in scores) > 0.002


def test_the_orbit_is_in_the_error_of_the_mean(spectra, spectrum):
    held = fitted(spectra, free=["rp", "limb_darkening"], default_priors=True)
    assert not held.to_table()["error_orbit"].any()
    assert held.flatness["level_error"] < 0.8 * spectrum.flatness["level_error"]


def test_limb_darkening_may_be_free_or_given(spectra, spectrum):
    def true_darkening(microns):
        return 0.25 * np.sqrt(1.6 / microns), 0.2

    table = [[microns, *true_darkening(microns)] for microns in np.linspace(0.9, 2.8, 40)]
    free, given, tabulated = (
        fitted(spectra, limb_darkening=own) for own in ("free", true_darkening, table)
    )
    assert given.error.mean() < spectrum.error.mean() < free.error.mean()
    assert free.flatness["level_error"] > 0.95 * spectrum.flatness["level_error"]
    assert tabulated.depth == approx(given.depth, abs=1e-6) and not given.warnings
    assert given.limb_darkening[:, 0] == approx(true_darkening(given.wavelength)[0])
    assert max(chi_square(own, spectra.true_depth) for own in (free, given)) < 1.8


def test_fixed_limb_darkening_stays_fixed_with_a_warning():
    spectrum = fitted(small(noise=1e-4, shared_noise=0), free=["rp", "a", "inc", "t0"])
    assert spectrum.limb_darkening == approx(np.tile(PLANET.limb_darkening, (30, 1)))
    assert "channel-darkening" in codes(spectrum)


def test_another_law_and_a_second_planet():
    planet = PLANET.replace(limb_darkening_law="power2", limb_darkening=(0.5, 0.6))
    spectra, other = small(planet), planet.replace(rp=0.05, t0=0.03, period=3.1, a=11.3, inc=88)
    dips = channel_flux(
        spectra.time, other, "transit", np.linspace(2e-3, 3e-3, 30), np.tile([0.5, 0.6], (30, 1)), 0
    )
    spectrum = fitted(spectra.replace(flux=spectra.flux * dips), {"b": planet, "c": other})
    assert chi_square(spectrum, spectra.true_depth) < 1.8
    assert "The spectrum is that of planet b." in spectrum.notes


def test_untidy_data_give_the_tidy_answer(spectra, spectrum):
    rng, flux = np.random.default_rng(0), spectra.flux * np.geomspace(1, 1e6, 30)
    errors = flux * 1e-5  # a hundred times too small
    dice = rng.random(flux.shape)
    flux[dice < 0.004], flux[dice > 0.998] = np.nan, np.inf
    flux[(dice > 0.5) & (dice < 0.504)] *= 3
    flux[17, 4], errors[17, 4] = flux[16, 4] * 1.003, errors[17, 4] * 1e3
    # Dead, constant, duplicated, without a wavelength, and missing throughout the transit.
    gapped = np.where(np.abs(spectra.time) < 0.039, np.nan, spectra.flux[:, 9] + 1e-6 * dice[:, 9])
    extra = np.column_stack([0 * gapped, np.ones(200), flux[:, 3], spectra.flux[::-1, 0], gapped])
    wavelength = np.r_[spectra.wavelength, 1.01, 1.02, spectra.wavelength[3], np.nan, 1.03]
    rows, columns = rng.permutation(200), rng.permutation(35)
    arrays = (
        np.hstack(pair)[np.ix_(rows, columns)] for pair in ((flux, extra), (errors, 1e-5 * extra))
    )
    untidy = fitted(
        pixica.SpectralSeries(
            spectra.time[rows], wavelength[columns], next(arrays), flux_err=next(arrays)
        )
    )

    assert untidy.wavelength == approx(spectrum.wavelength)
    assert np.abs((untidy.depth - spectrum.depth) / spectrum.error).max() < 0.6
    notes = " ".join(untidy.notes)
    for words in (
        "Dead channels left out: 3",
        "Duplicated channels left out: 1",
        "in order of",
        "gaps hide the event: 1",
        "outlying values",
        "times their flux_err",
    ):
        assert words in notes


def test_masks_bins_and_regressors_reach_the_channels():
    spectra = small(frames=400)
    wobble = np.sin(300 * spectra.time) + (np.abs(spectra.time) < 0.02)
    flux = spectra.flux * (1 + np.outer(wobble, np.linspace(1e-3, 4e-3, 30)))
    flux[spectra.time > 0.08] *= np.linspace(1, 1.1, 30)
    spoilt = spectra.replace(flux=flux, regressors={"wobble": wobble})
    spectrum = fitted(spoilt, mask=[(0.08, 1)], bin=2)
    assert len(spectrum.curves[0]) == np.sum(spectra.time <= 0.08) // 2
    assert chi_square(spectrum, spectra.true_depth) < 1.8


@pytest.mark.parametrize("channels", [1, 2, 5])
def test_very_few_channels(channels):
    spectra = small(channels=channels)
    spectrum = fitted(spectra)
    assert np.abs((spectrum.depth - spectra.true_depth) / spectrum.error).max() < 3.5


def test_an_eclipse_of_no_depth():
    spectra = small(event="eclipse", depth=0)
    spectrum = fitted(spectra, event="eclipse", shared="pca")
    assert 0.4 < chi_square(spectrum, 0) < 1.8 and spectrum.limb_darkening.shape == (30, 0)
    assert "consistent with a flat line" in spectrum.headline


def test_visits_are_combined(spectra, spectrum):
    later = small(seed=1)
    both = fitted([spectra, later.replace(time=later.time + 3 * PLANET.period)])
    assert both.wavelength == approx(spectra.wavelength) and len(both.curves) == 2
    assert np.median(both.error / spectrum.error) == approx(0.71, abs=0.15)
    assert chi_square(both, spectra.true_depth) < 1.8
    (offset,) = both.offsets
    assert offset["second"] == "visit 2" and abs(offset["offset"]) < 3 * offset["error"]


def test_an_offset_between_detectors_is_measured():
    spectra = small(channels=60, depth=0.024 + 1e-3 * (np.arange(60) % 2))
    blue, red = spectra[:, :44:2].replace(label="blue"), spectra[:, 17::2].replace(label="red")
    spectrum = fitted([blue, red], resolution=10)
    (offset,) = spectrum.offsets
    assert offset["offset"] == approx(1e-3, abs=3 * offset["error"]) and offset["error"] < 1.5e-4
    assert codes(spectrum) == ["spectral-offset"]
    assert spectrum.flatness["p_value"] > 0.01  # the offset is not taken for a slope


def test_a_spot_that_is_not_fitted_gets_a_warning():
    spectrum = fitted(small(frames=400, spot=4e-3), shapes="none", clean=False)
    assert "noisy-event" in codes(spectrum)


def test_curves_add_up_to_the_data(spectra, spectrum):
    (parts,), (curves,), (models,) = spectrum.native.curves, spectrum.curves, spectrum.models
    whole = parts.planet.values() * (
        parts.systematics.values() + parts.shared.values() + parts.residuals
    )
    assert np.nanstd(spectra.flux / whole, axis=0).max() < 2e-5
    true_darkening = np.column_stack([0.25 * np.sqrt(1.6 / spectra.wavelength), np.full(30, 0.2)])
    truth = channel_flux(spectra.time, PLANET, "transit", spectra.true_depth, true_darkening, 0)
    assert np.std(models.flux - truth) < 2e-4
    assert np.nanstd(curves.flux - models.flux, axis=0) == approx(
        1e-3 * np.sqrt(spectra.wavelength / 1.6), rel=0.2
    )


def test_files_for_other_tools(spectrum, tmp_path):
    at, width, depth, error = spectrum.wavelength, spectrum.width, spectrum.depth, spectrum.error
    for name, columns in {
        "poseidon": (at, width / 2, depth, error),
        "taurex": (at, depth, error, width),
        "petitradtrans": (at, width, depth, error),
        "covariance": spectrum.covariance,
    }.items():
        spectrum.write(tmp_path / name, format=name)
        assert approx(np.array(columns), rel=1e-9) == np.loadtxt(tmp_path / name).T
    spectrum.write(tmp_path / "a.fits")
    table = fits.getdata(tmp_path / "a.fits", "SPECTRUM")
    assert np.array_equal(table["COVARIANCE"], spectrum.covariance) and np.array_equal(
        table["FLUX"], depth
    )
    spectrum.write(tmp_path / "a.ecsv")
    table = Table.read(tmp_path / "a.ecsv")
    assert sum(table[name] ** 2 for name in table.colnames if "error_" in name).data == approx(
        error**2
    )
    spectrum.write(tmp_path / "a.csv", "curves")
    assert pixica.read_spectra(tmp_path / "a.csv").flux == approx(
        spectrum.curves[0].flux, abs=1e-8, nan_ok=True
    )
    with raises(PixicaError, match="exists"):
        spectrum.write(tmp_path / "a.fits")
    with raises(PixicaError, match="Did you mean 'taurex'"):
        spectrum.write(tmp_path / "b", "taurx")
    with raises(PixicaError, match="implies no format"):
        spectrum.write(tmp_path / "b.txt")


def test_it_shows_itself(spectra, spectrum):
    assert "30 channels" in repr(spectra) and len(spectra) == 200
    assert spectrum.headline in repr(spectrum) and "<table>" in spectrum._repr_html_()
    assert "independent components" in spectrum.methods()
    assert spectrum.plot(color="k").containers[0][0].get_ydata() == approx(1e6 * spectrum.depth)
    assert spectrum.plot_correlation().collections[0].get_array().max() == approx(1)
    assert spectra.plot().get_ylabel() == "Wavelength (µm)"
    assert pickle.loads(pickle.dumps(spectrum)).depth == approx(spectrum.depth)
    plt.close("all")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"resolution": 10, "edges": [1, 2]}, "one of them"),
        ({"resolution": -1}, "resolution"),
        ({"edges": [1000, 2000]}, "in microns"),
        ({"edges": [2, 1]}, "rising"),
        ({"event": "phase"}, "transit, eclipse"),
        ({"shared": "svd"}, "ica, pca"),
        ({"limb_darkening": "smoth"}, "Did you mean 'smooth'"),
        ({"limb_darkening": (0.3, 0.2)}, "rows are a wavelength"),
        ({"limb_darkening": [[1, 0.3, 0.2], [1.1, 0.3, 0.2]]}, "covers 1 to 1.1"),
        ({"resolutoin": 10}, "resolutoin"),
    ],
)
def test_bad_settings_are_refused(spectra, settings, words):
    with raises(PixicaError, match=words):
        fitted(spectra, **settings)


def test_bad_data_are_refused(spectra):
    with raises(PixicaError, match=r"give flux\.T"):
        spectra.replace(flux=spectra.flux.T)
    with raises(PixicaError, match="flux_err has shape"):
        spectra.replace(flux_err=np.ones(7))
    with raises(PixicaError, match="selects nothing"):
        spectra[:, spectra.wavelength > 1000]
    with raises(PixicaError, match="positive flux"):
        fitted(spectra.replace(flux=spectra.flux - 1.01))
    with raises(PixicaError, match="must be a SpectralSeries"):
        fitted(spectra.flux)


def test_stored_samples_open(tmp_path):
    shutil.copytree(STORED, tmp_path / "old")
    shutil.copytree(STORED.parent / "version-3/result", tmp_path / "old/white")  # any fit will do
    spectra = pixica.read_spectra(STORED / "spectra.npz")
    spectrum = pixica.load_spectrum(tmp_path / "old")
    table = Table.read(STORED / "spectrum.ecsv")
    assert spectra.flux.shape == (80, 8) and list(spectra.regressors) == ["airmass"]
    assert spectrum.depth == approx(table["depth"].data) and spectrum.error == approx(
        table["error"].data
    )
    assert len(spectrum.binned().depth) == 8 and spectrum.curves[0].flux.shape == (80, 4)

    shutil.copytree(STORED, tmp_path / "newer")
    arrays = dict(np.load(STORED / "spectrum.npz"))
    header = json.loads(str(arrays["spectrum_header"])) | {"format_version": 99}
    np.savez(tmp_path / "newer/spectrum.npz", **arrays | {"spectrum_header": json.dumps(header)})
    with raises(PixicaError, match="Upgrade pixica"):
        pixica.load_spectrum(tmp_path / "newer")
    with raises(PixicaError, match="has no spectrum"):
        pixica.load_spectrum(tmp_path)


def test_injected_spectra_come_back(spectra):
    recovery = pixica.inject(
        spectra, PLANET, epochs=2, depths=lambda microns: 0.02 + 2e-3 * microns
    )
    assert recovery.bins["injected"] == approx(0.02 + 2e-3 * spectra.wavelength)
    assert recovery.summary["amplitude"] == approx(1, abs=3 * recovery.summary["amplitude_error"])
    assert "No fault" in repr(recovery) and "<table>" in recovery._repr_html_()
    assert recovery.plot().get_ylabel() == "Depth (ppm)"
    plt.close("all")


def test_the_commands(tmp_path, capsys):
    sizes = "--channels 16 --frames 150 --noise 5e-4 --shared-noise 1e-4 --step 2e-3 --spot 1e-4"
    with chdir(tmp_path):
        assert main(f"simulate spectra {sizes} --out star.npz".split()) == 0
        spectra = pixica.read_spectra("star.npz")
        spectra.replace(meta={"object": "<b>Star</b>"}).save("star.npz", overwrite=True)
        step = spectra.time[np.diff(spectra.flux.mean(axis=1)).argmax()] + 1e-4
        Path("limb.csv").write_text("microns,u1,u2\n0.9,0.33,0.2\n1.6,0.25,0.2\n2.8,0.19,0.2\n")
        own = "--edges 0.9 1.3 1.5 2.8 --channel-darkening limb.csv --shared pca"
        own += f" --wavelength-unit um --steps {step} --shapes step"
        command = f"spectrum star.npz {FLAGS} {own} --out results".split()
        assert main(command) == 0
        spectrum, page = (
            pixica.load_spectrum("results"),
            Path("results/report.html").read_text("utf-8"),
        )
        assert spectrum.wavelength == approx([1.1, 1.4, 2.15])
        assert spectrum.settings == {"limb_darkening": "given", "shared": "pca"}
        assert spectrum.white.provenance["settings"]["steps"] == [step]
        assert spectrum.depth == approx(np.loadtxt("results/taurex.dat")[:, 1])
        assert (
            page.index("The spectrum</h2>") < page.index("Data and residuals")
            and "<b>Star" not in page
        )
        assert "Transmission spectrum in 3 bins" in str(spectrum).splitlines()[0]
        assert f"\n{spectrum}\n" in "\n" + capsys.readouterr().out
        assert "We analysed" in page and "We then solved for" in page
        assert main(command) == 2 and "already holds" in capsys.readouterr().err

        assert main(f"fit star.npz {FLAGS} --out other".split()) == 2
        assert "pixica spectrum" in capsys.readouterr().err
        assert main("simulate inter-wide --channels 5 --out other.npz".split()) == 2
        assert main("simulate spectra --poisson 1 --out other.npz".split()) == 2

        assert (
            main(f"inject star.npz {FLAGS} --resolution 5 --epochs 1 --jobs 1 --out trials".split())
            == 0
        )
        assert len(json.loads(Path("trials/injection.json").read_text())["bins"]["error"]) == 6


def test_a_batch_holds_spectra(tmp_path, spectra):
    spectra.save(tmp_path / "star.npz")
    planet = "2.218573,0,0.15,9,86,laplace"
    lines = [
        "name,input,period,t0,rp,a,inc,sampler,resolution",
        f"good,star.npz,{planet},4",
        f"bad,star.npz,{planet},high",
    ]
    (tmp_path / "list.csv").write_text("\n".join(lines))
    command = ["batch", str(tmp_path / "list.csv"), "--out", str(tmp_path / "out"), "--jobs", "1"]
    assert main(command) == 1
    good, bad = csv.DictReader((tmp_path / "out/summary.csv").read_text("utf-8-sig").splitlines())
    assert (good["status"], good["bins"], bad["status"]) == ("ok", "5", "failed")
    assert float(good["depth"]) == approx(
        spectra.true_depth.mean(), abs=4 * float(good["depth_error"])
    )
    written = (tmp_path / "out/fits/good/spectrum.npz").stat().st_mtime_ns
    assert main(command) == 1  # it resumes
    assert (tmp_path / "out/fits/good/spectrum.npz").stat().st_mtime_ns == written


def test_wasp39(data, benchmarks):
    from benchmarks.spectra_real import against_cmadf, observation

    spectrum = pixica.fit_spectrum(*observation(data, "wasp39_soss"), resolution=100)
    mean, shape = against_cmadf(spectrum, data)
    assert abs(mean) < 200 and shape <= 1
    assert abs(spectrum.offsets[0]["offset"]) < 3 * spectrum.offsets[0]["error"]
    assert not spectrum.warnings


def test_wasp107(data, benchmarks):
    from benchmarks.spectra_real import against_method_a, observation, water_band

    spectrum = pixica.fit_spectrum(*observation(data, "wasp107_wfc3"))
    (mean, shape), (band, error) = against_method_a(spectrum, data), water_band(spectrum)
    assert abs(mean) < 350 and shape < 1.3 and band > 3 * error


@pytest.mark.parametrize(("noise", "is_shared"), [(1e-4, True), (1e-2, False)])
def test_the_report_says_when_the_bars_hide_the_shape(tmp_path, noise, is_shared):
    fitted(small(noise=noise)).save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert ("moves all bins together" in page) == is_shared
