"""A result's tables, chains and figures, as they go into a paper."""

import re
from dataclasses import replace

import arviz
import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy.table import Table
from matplotlib.colors import to_rgba
from pytest import approx
from scipy.signal import lfilter

import pixica
from pixica import PixicaError
from pixica.results.records import Estimate

pytestmark = pytest.mark.filterwarnings("ignore::pixica.PixicaWarning")

B = pixica.Planet(2.218573, 0.0, 0.155, 9.0, 85.8, limb_darkening=(0.3, 0.2))
C = B.replace(period=0.9, t0=0.3, rp=0.08, a=4.9, inc=89)
QUICK = {"noise": "white", "baseline": "constant", "sampler": "laplace"}


def observe(planet, time, **settings):
    return pixica.simulate("inter-narrow", planet=planet, time=time, poisson=1, **settings)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def transit():
    series = observe(B, np.linspace(-0.09, 0.09, 320), photons=1e6)
    return pixica.fit(series, B, "pld", free=["rp", "a"], **QUICK | {"sampler": "emcee"})


@pytest.fixture(scope="module")
def system():
    """Two planets in two bands, one of whose names LaTeX would choke on."""
    planets, time = {"b": B, "c": C}, np.linspace(-0.1, 0.4, 250)
    visits = [
        observe(planets, time + start, seed=seed, photons=1e6).replace(band=band)
        for seed, (start, band) in enumerate([(0, "ch_1"), (1.85, "V")])
    ]
    free = ["rp", "c.transit_times", "limb_darkening"]
    return pixica.fit(visits, planets, "pld", free=free, **QUICK)


@pytest.fixture(scope="module")
def orbit():
    hot = C.replace(t0=0, depth=0.004, amplitude=0.003, offset=10)
    return observe(hot, np.linspace(-0.15, 0.85, 500), event="phase", photons=1e7), hot


def rows_of(latex):
    """The cells of a tabular, by the label of their row."""
    rows = [line.removesuffix(r" \\").split(" & ") for line in latex.splitlines() if " & " in line]
    return {label: cells for label, *cells in rows}


def test_the_table_holds_every_estimate_and_can_be_written(transit, tmp_path):
    table = transit.to_table()
    assert list(table["parameter"]) == [*transit.parameters, *transit.derived]
    for row in table:
        estimate = transit[row["parameter"]]
        assert (row["value"], row["error"]) == (estimate.value, estimate.error)
        assert row["lower"] < row["median"] < row["upper"]
    assert table.loc["duration"]["unit"] == "d" and table.loc["duration"]["derived"]
    table.write(tmp_path / "table.ecsv")
    assert list(Table.read(tmp_path / "table.ecsv")["value"]) == list(table["value"])


def test_latex_tells_fitted_from_fixed(transit):
    rows = rows_of(transit.to_latex())
    assert rows["Parameter"] == ["Value"]
    assert rows[r"Radius ratio $R_\mathrm{p}/R_\star$"] == [f"${transit['rp']:L}$"]
    assert rows["Period $P$ (d)"] == ["$2.218573$ (fixed)"]
    assert rows["Limb darkening $u_1$"] == ["$0.3$ (fixed)"]
    assert rows["Impact parameter $b$"] == [f"${transit['impact']:L}$"]


def test_latex_of_a_system_is_well_formed(system):
    latex = replace(system, warnings=["Look\nagain"]).to_latex()
    assert latex.startswith("% Warning: Look again\n")
    body = "\n".join(line for line in latex.splitlines() if not line.startswith("%"))
    assert body.isascii() and body.count("{") == body.count("}") and body.count("$") % 2 == 0
    assert not re.search(r"(?<!\\)[_^%#]", re.sub(r"\$.*?\$", "", body))
    rows = rows_of(body)
    assert rows["Parameter"] == ["b", "c"]
    assert all(len(c) == 2 or c[0].startswith(r"\multicolumn{2}") for c in rows.values())
    radii = [f"${system[f'{name}.rp[ch_1]']:L}$" for name in "bc"]
    assert rows[r"Radius ratio $R_\mathrm{p}/R_\star$, ch\_1"] == radii
    assert "Limb darkening $u_1$" not in rows  # it was fitted in each band, and has no mean
    assert "Limb darkening $u_1$, all bands" not in rows
    assert "fixed" not in rows[r"Limb darkening $u_1$, ch\_1"][0]
    assert rows["Mid-transit time $T_0$ (d)"][0] == "$0$ (fixed)"
    assert "fixed" not in rows["Mid-transit time $T_0$ (d)"][1]  # each transit had its own


def test_arviz_gets_the_walkers_as_chains(transit):
    chains = transit.to_arviz()
    rp = chains.posterior["rp"]
    assert rp.dims == ("chain", "draw") and rp.shape[0] == transit.chains > 1
    assert set(chains.posterior) == set(transit.posterior)
    assert np.array_equal(np.sort(rp.values.ravel()), np.sort(transit.posterior["rp"]))
    # A walker stays put when a move is refused; two walkers are almost never in one place.
    stays, meets = (np.mean(np.diff(rp.values, axis=axis) == 0) for axis in (1, 0))
    assert stays > 0.02 > 100 * meets
    assert float(arviz.rhat(chains)["rp"]) < 1.05
    assert float(arviz.ess(chains)["rp"]) == approx(transit.effective_samples, rel=0.5)


def test_gaussian_draws_are_one_chain(system):
    assert system.to_arviz().posterior["b.rp[V]"].shape == (1, len(system.posterior["b.rp[V]"]))


def test_all_of_it_survives_saving(transit, tmp_path):
    transit.save(tmp_path)
    loaded = pixica.load_result(tmp_path)
    assert (tmp_path / "parameters.tex").read_text(encoding="utf-8") == transit.to_latex()
    assert loaded.to_latex() == transit.to_latex()
    assert list(loaded.to_table()["error"]) == list(transit.to_table()["error"])
    assert loaded.to_arviz().posterior.equals(transit.to_arviz().posterior)


def test_a_result_answers_and_shows_itself(transit, system):
    assert "impact" in transit and "t0" not in transit and transit.method == "pld"
    assert transit.transit_times is None and set(system.transit_times["planet"]) == {"c"}
    value = str(transit["rp"]).split()[0]
    assert value in repr(transit) and value in transit._repr_html_()
    assert "method='pld'" in repr(transit.visits[0]) and "error=" in repr(transit["rp"])


PLAIN = Estimate(0.15512, 0.00042, 0, 0, 0, 0, 0, median=0.1551, lower=0.1547, upper=0.1555)
SKEWED = replace(PLAIN, upper=0.1572)


@pytest.mark.parametrize(
    ("estimate", "spec", "text"),
    [
        (PLAIN, "", "0.15512 ± 0.00042"),
        (PLAIN, ".4f", "0.1551 ± 0.0004"),
        (PLAIN, "+.2%", "+15.51% ± 0.04%"),
        (PLAIN, "*<17.4f", "0.1551 ± 0.0004**"),
        (PLAIN, "17.4f", "  0.1551 ± 0.0004"),
        (PLAIN, "L", r"0.15512 \pm 0.00042"),
        (PLAIN, ".2%L", r"15.51\% \pm 0.04\%"),
        (PLAIN, ".1eL", r"{1.6 \times 10^{-1}} \pm {4.2 \times 10^{-4}}"),
        (SKEWED, ".4f", "0.1551 +0.0021 −0.0004"),
        (SKEWED, ".4fL", "0.1551^{+0.0021}_{-0.0004}"),
        (replace(PLAIN, upper_limit=0.00031), "L", r"< 0.00031\ (95\%)"),
    ],
)
def test_format_specifiers(estimate, spec, text):
    assert format(estimate, spec) == text
    assert float(estimate) == 0.15512 and estimate.is_skewed == (estimate is SKEWED)


def has_colour(ax, colour):
    drawn = [line.get_color() for line in ax.lines] + [bar.get_facecolor() for bar in ax.patches]
    return to_rgba(colour) in map(to_rgba, drawn)


@pytest.mark.parametrize(
    "name", ["", "_residuals", "_raw", "_components", "_binned_rms", "_budget"]
)
def test_figures_take_axes_and_styling(transit, name):
    plot, ax = getattr(transit, f"plot{name}"), plt.subplots()[1]
    assert plot(ax, color="purple", lw=2) is ax and has_colour(ax, "purple")
    assert ax.get_xlabel() and len(plt.get_fignums()) == 1
    assert plot().figure is not ax.figure


def test_binned_points_have_the_error_of_a_mean(transit):
    (binned,) = transit.plot_residuals(fmt="ks").containers
    means, _, (bars,) = binned
    assert (means.get_marker(), means.get_color(), means.get_linestyle()) == ("s", "k", "None")
    errors = np.ptp(np.array(bars.get_segments())[:, :, 1], axis=1) / 2
    counts = (1e6 * transit.curve.flux_err[0] / errors) ** 2
    assert counts == approx(counts.round(), abs=0.01) and counts.sum() == approx(len(transit.curve))
    assert np.std(means.get_ydata() / errors) == approx(1, abs=0.3)  # three errors, for 50 means


def test_figures_of_a_chosen_planet_band_and_visit(system):
    ax = system.plot(planet="c", band="V")
    assert ax.get_title() == "Planet c, V"
    assert 1 - ax.lines[-1].get_ydata().min() == approx(
        system["c.transit_depth[V]"].value, rel=0.05
    )
    assert has_colour(ax := system.plot_timings(color="purple"), "purple")
    assert list(ax.lines[0].get_xdata()) == list(system.transit_times["epoch"])
    assert len(system.plot_raw(visit=1).lines[0].get_xdata()) == np.sum(system.curve.visit == 1)


def test_pixels_go_on_one_axes_three_or_a_figure(transit):
    one, three = plt.subplots()[1], plt.subplots(1, 3)[1]
    assert transit.plot_pixels(one, cmap="gray").images[0].get_cmap().name == "gray"
    assert transit.plot_pixels(three) is three and all(ax.images for ax in three)
    assert sum(bool(ax.images) for ax in transit.plot_pixels().axes) == 3


def test_the_corner_takes_a_grid_and_derived_quantities(transit):
    figure, grid = plt.subplots(2, 2)
    assert transit.plot_corner(grid, names=["rp", "impact"], color="purple") is figure
    assert grid[1, 0].get_ylabel() == "impact" and len(transit.plot_corner().axes) == 4


def test_figures_of_eclipses_and_phase_curves(orbit):
    phase = pixica.fit(*orbit, "pld", event="phase", free=["depth", "amplitude"], **QUICK)
    ax = phase.plot_planet_light(color="purple")
    assert has_colour(ax, "purple") and "ppm" in ax.get_ylabel()
    assert "Phase-curve amplitude $A$ (ppm)" in rows_of(phase.to_latex())
    series, planet = orbit
    eclipse = pixica.fit(series[np.abs(series.time - 0.45) < 0.1], planet, event="eclipse", **QUICK)
    visit, depths = eclipse.plot_eclipses(color="purple").axes
    assert has_colour(visit, "purple") and depths.get_ylabel() == "Depth (ppm)"


@pytest.mark.parametrize(
    ("name", "choice", "message"),
    [
        ("plot", {"planet": "d"}, "Unknown planet"),
        ("plot", {"band": "R"}, "Unknown band"),
        ("plot_raw", {"visit": 2}, "from 0 to 1"),
        ("plot_corner", {"names": ["radius"]}, "Unknown quantity"),
        ("plot_timings", {"planet": "b"}, "transit_times"),
        ("plot_planet_light", {}, "event='phase'"),
        ("plot_eclipses", {}, "event='eclipse'"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why(system, name, choice, message):
    with pytest.raises(PixicaError, match=message):
        getattr(system, name)(**choice)


def test_the_curve_goes_to_astropy_and_lightkurve(transit):
    curve = transit.curve
    assert np.array_equal(curve.to_table()["model"], curve.model) and "320" in repr(curve)
    assert has_colour(curve.plot(color="purple"), "purple")
    converted = replace(curve, time=curve.time + 2459000).to_lightkurve()
    assert converted.time.tdb.jd == approx(curve.time + 2459000, abs=1e-8, rel=0)
    for name in ("flux", "flux_err", "raw", "model"):
        assert np.array_equal(converted[name].value, getattr(curve, name))
    assert converted.fold(B.period, 2459000).flux.min() == curve.flux.min()


def test_the_figure_shows_the_depth_that_the_table_gives(data, tmp_path):
    """Here the reference model's own best fit is 1.7 errors deeper than the average."""
    folder = data / "lhs1140c"
    visits = [pixica.read(path) for path in sorted(folder.glob("*.npz"))]
    fitted = pixica.fit(visits, pixica.read_planet(folder / "planet.toml"), event="eclipse")
    fitted.save(tmp_path)
    quoted = approx(fitted["depth"].value, abs=0.25 * fitted["depth"].error)
    for result in (fitted, pixica.load_result(tmp_path)):
        assert 1 - result.plot().lines[-1].get_ydata().min() == quoted
        assert 1 - result.curve.model.min() == quoted
        assert 1 - np.nanmin(result.components["planet"]) == quoted
        assert result.planet.depth == quoted


def test_the_paragraph_and_table_say_what_a_referee_needs(data):
    planet = pixica.read_planet(data / "catalogues/koi_cumulative.csv", "Kepler-10 b")
    result = pixica.fit(next((data / "kepler10").glob("*.fits")), planet, sampler="laplace")
    for words in (
        "Kepler quarter 4",
        "quality flags",
        "saturated",
        "0.8%, taken as exact",
        "Stevenson et al. 2012",
        "1.044 ± 0.057 solar radii",
    ):
        assert words in result.methods()
    assert "most probable" not in result.methods()
    assert r"(BJD\_TDB)" in result.to_latex()
    assert r"$1.044 \pm 0.057$ (adopted)" in result.to_latex()


def test_rounding_does_not_make_a_given_dilution_a_measured_one(data):
    folder = data / "wasp126"
    planet = pixica.read_planet(folder / "planet.toml")
    result = pixica.fit(next(folder.glob("*.gz")), planet, "pld", free=["rp"], **QUICK)
    assert "dilution of 2.7%, taken as exact" in result.methods()


def test_the_paragraph_tells_a_methods_regressors_from_the_others():
    time, hot = np.linspace(1.0, 1.22, 300), B.replace(depth=3e-3)
    pixels = observe(hot, time, event="eclipse", photons=1e6)
    airmass = {"airmass": 1 + (time - 1.05) ** 2}
    with_pixels = pixica.fit(
        pixels.replace(regressors=airmass), hot, "pld", event="eclipse", **QUICK
    )
    assert "by 25 regressors from pixel-level decorrelation" in with_pixels.methods()
    assert "auxiliary measurements (airmass), a sinusoidal phase curve" in with_pixels.methods()
    assert "1 column for linear terms in the auxiliary measurements (airmass)" in str(
        with_pixels.model
    )

    curve = pixica.PixelSeries(time, pixels.flux.sum(axis=(1, 2)))
    bare = pixica.fit(curve, hot, event="eclipse", **QUICK).methods()
    assert "modelled by a sinusoidal phase curve" in bare
    assert "regressor" not in bare


@pytest.mark.parametrize("order", [1, 2])
def test_pld_is_of_higher_order_only_if_it_has_curved_terms(order):
    time = np.linspace(1.0, 1.22, 300)
    pixels = observe(B.replace(depth=3e-3), time, event="eclipse", photons=1e6)
    result = pixica.fit(pixels, B, "pld-nonlinear", event="eclipse", order=order, **QUICK)
    assert ("higher-order" in result.methods()) == (order > 1)


@pytest.mark.parametrize(("band", "stated"), [("r", "(Kepler; band r)"), ("Kepler", "(Kepler)")])
def test_the_paragraph_names_a_band_once(band, stated):
    series = observe(B, np.linspace(-0.09, 0.09, 200), photons=1e6)
    series = series.replace(band=band, meta={"mission": "Kepler"})
    assert stated in pixica.fit(series, B, "pld", free=["rp"], **QUICK).methods()


def test_the_paragraph_claims_only_the_choices_that_were_weighed():
    planet, time = B.replace(t0=2459000.0), 2459000 + np.linspace(-0.09, 0.09, 300)
    pixels = observe(planet, time, photons=1e5).replace(band="V")
    clock = {"time_system": "HJD_UTC", "coordinates": [300.2, 22.7]}
    curve = pixica.PixelSeries(time + planet.period, pixels.flux.sum(axis=(1, 2)), meta=clock)
    alone = pixica.fit(curve, planet, noise="white", sampler="laplace").methods()
    assert "Times in HJD_UTC were converted to BJD_TDB" in alone
    assert "choices of baseline." in alone
    assert "Cross-validation" not in alone and "Noise models" not in alone

    both = pixica.fit([pixels, curve], planet, free=["rp"], **QUICK).methods()
    assert "in 2 visits (band V) " in both and "The flux in visit 1 was summed" in both
    assert both.count("(Deming et al. 2015)") == 1
    weights = re.findall(r"(\d+)% for (?:pixel-level|principal-component|a bilinear)", both)
    assert sum(map(int, weights)) == approx(100, abs=1)


def test_the_paragraph_names_a_freed_value_in_words():
    series = observe(B, np.linspace(-0.09, 0.09, 200), photons=1e6)
    late = B.replace(t0=0.002)
    result = pixica.fit(series, late, "pld", free=["rp"], free_rejected=True, **QUICK)
    assert "The data reject the fixed mid-transit time (chi-square" in result.methods()


def test_notes_model_and_paragraph_agree_on_red_noise_of_any_strength():
    time, seen = np.linspace(-0.09, 0.09, 300), set()
    white, kicks = np.random.default_rng(1).normal(size=(2, len(time)))
    quiet = observe(B, time).truth.flux + 1e-3 * white
    for strength in np.linspace(0, 4e-4, 17):
        curve = pixica.PixelSeries(time, quiet + lfilter([strength], [1, -0.9], kicks))
        result = pixica.fit(curve, B, free=["rp"], baseline="constant", sampler="laplace")
        (note,) = [text for text in result.visits[0].notes if text.startswith("Correlated")]
        paragraph, is_absent = result.methods(), "none was detected" in note
        assert is_absent == bool(re.search(r"\n  kernel +white", str(result.model)))
        assert is_absent == ("Gaussian process" not in paragraph)
        is_unproven = "too weak to prove" in note
        assert is_unproven == ("more probable than not" in paragraph)
        assert (is_absent or is_unproven) == ("No correlated noise was detected" in paragraph)
        seen.add((is_absent, is_unproven))
    assert seen == {(True, False), (False, True), (False, False)}


def test_panels_are_arranged_for_one_column(transit):
    figure = transit.plot_pixels(plt.figure(figsize=(3.4, 7), layout="constrained"))
    assert figure.axes[0].get_gridspec().get_geometry() == (3, 1)


def test_a_warning_reaches_code_that_has_no_module():
    series = observe(B, np.linspace(-0.09, 0.09, 320), photons=1e6)
    names = {"pixica": pixica, "series": series, "planet": B}
    with pytest.warns(pixica.PixicaWarning, match="mask"):
        exec("pixica.detrend(series, planet, 'pld', free=['rp'], mask=[(5, 6)])", names)
