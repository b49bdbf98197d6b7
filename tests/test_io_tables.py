"""Light curves in tables, as observers and their programs keep them."""

import numpy as np
import pytest
from pytest import approx

import pixica
from pixica import PixicaError, PixicaWarning
from pixica.models.events import event_flux
from pixica.workflows.manifest import job_from_row, make_job, read_manifest

PLANET = pixica.Planet(3.1, 2459001.3, 0.1, 9, 87, limb_darkening=(0.4, 0.2))
TEXTS = {"period": "3.1", "t0": "2459001.3", "rp": "0.1", "a": "9", "inc": "87"}


def night(seed=0, size=120):
    rng = np.random.default_rng(seed)
    time = PLANET.t0 + np.linspace(-0.12, 0.12, size)
    model = event_flux(time, PLANET)
    columns = {"time": time, "flux": model + rng.normal(0, 1e-3, size), "model": model}
    columns["airmass"] = 1.02 + 20 * (time - PLANET.t0 + rng.uniform(-0.15, 0.15)) ** 2
    levels = {"error": (1e-3, 2e-5), "x": (500, 0.3), "y": (600, 0.3), "fwhm": (4, 0.2)}
    columns |= {
        name: rng.normal(*level, size) for name, level in (levels | {"sky": (300, 2)}).items()
    }
    return {name: values.round(7) for name, values in columns.items()}


NIGHT = night()
TIME, FLUX, ERROR, X, Y, AIRMASS = (NIGHT[k] for k in "time flux error x y airmass".split())


@pytest.fixture
def saved(tmp_path):
    def save(above, *columns, separator=",", name="star.dat"):
        rows = zip(*(np.broadcast_to(column, len(columns[0])) for column in columns))
        lines = [above, *(separator.join(map(str, row)) for row in rows)]
        (tmp_path / name).write_text("\n".join(lines).lstrip("\n") + "\n", encoding="utf-8")
        return tmp_path / name

    return save


def is_the_night(series, flux=FLUX, error=ERROR):
    pairs = (series.time, TIME), (series.flux, flux), (series.flux_err, error)
    return all(ours is not None and np.array_equal(ours.ravel(), true) for ours, true in pairs)


@pytest.mark.parametrize("scale", [1, 5e4])
@pytest.mark.parametrize("extras", range(9))
def test_no_width_makes_a_light_curve_pixels(saved, extras, scale):
    others = [X, Y, AIRMASS, NIGHT["fwhm"], NIGHT["sky"], 60, X - 500, Y - 600][:extras]
    series = pixica.read(saved("", TIME, scale * FLUX, scale * ERROR, *others, separator="  "))
    assert is_the_night(series, scale * FLUX, scale * ERROR) and not series.regressors
    assert list(series.meta["columns"].values()).count("unnamed") == extras


@pytest.mark.parametrize(
    ("above", "separator"),
    [
        ("# time-2457000 flux flux_err x_off y_off", " "),
        ("# BJD - 2457000  flux  error  x  y", " "),
        ("# #BJD_TDB,flux,flux_err,x,y", ","),
        ("# time flux err x y", ","),
        ("# time, flux, err, x, y", "\t"),
        ("# Columns: time flux err x y", " "),
        ("# (1) time (2) flux (3) err (4) x (5) y", " "),
        ("#time flux err x y\n" + "# a remark\n" * 7 + "#", " "),
        ("date,WASP-12,sigma,xc,yc", ","),
        ("t,f,e,x,y", ","),
    ],
)
def test_headings_in_any_form(saved, above, separator):
    series = pixica.read(saved(above, TIME, FLUX, ERROR, X, Y, separator=separator))
    assert is_the_night(series) and np.array_equal(series.centroids, np.c_[X, Y])


def test_words_count_whole_and_values_count_too(saved):
    heading = "time,flux,deltaT,sky_flux,shape,star1,star2,star3,star4"
    series = pixica.read(saved(heading, TIME, FLUX, X, Y, NIGHT["model"], X, Y, X, Y))
    assert list(series.regressors) == ["deltaT", "sky_flux", "star1", "star2", "star3", "star4"]
    assert series.meta["columns"]["shape"] == "a model or another flux"


@pytest.mark.parametrize(
    ("above", "columns", "remedy"),
    [
        ("", (TIME, 11.5 - 2.5 * np.log10(FLUX), ERROR), ["time", "mag"]),
        ("", (TIME, 200 * FLUX, X, Y, AIRMASS), {"flux": "column 2"}),
        ("time,flux_g,flux_r", (TIME, FLUX, FLUX[::-1]), {"flux": "flux_g"}),
        ("time,flux1,flux2", (TIME, FLUX[::-1], FLUX), {"flux": "flux2"}),
    ],
)
def test_doubt_is_refused_with_its_remedy(saved, above, columns, remedy):
    path = saved(above, *columns)
    with pytest.raises(PixicaError, match=r"Its columns are .*2459001.18.*columns=\{'time'"):
        pixica.read(path)
    flux = pixica.read(path, columns=remedy).flux.ravel()
    assert flux / np.median(flux) == approx(FLUX / np.median(FLUX))


def test_columns_by_list_mapping_flag_and_manifest(saved, tmp_path):
    path = saved("", AIRMASS, TIME, X, FLUX, ERROR)
    roles = ["airmass", "time", None, "flux", "flux_err"]
    (tmp_path / "all.csv").write_text(
        f"input,columns,{','.join(TEXTS)}\nstar.dat,airmass time skip flux flux_err,"
        f"{','.join(TEXTS.values())}\n"
    )
    for series in (
        pixica.read(path, columns=roles),
        pixica.read(path, columns={"airmass": "column 1"}),
        *make_job([path], None, TEXTS | {"columns": "time=2 flux=4 airmass=column 1"}).read(),
        *job_from_row(read_manifest(tmp_path / "all.csv")[2], tmp_path).read(),
    ):
        assert is_the_night(series) and list(series.regressors) == ["airmass"]


def test_a_named_flux_keeps_its_unit_and_its_own_error(saved):
    path = saved("BJD,flux,flux_err,dmag,dmag_err", TIME, X, Y, -2.5 * np.log10(FLUX), 1e-3)
    series = pixica.read(path, columns={"flux": "dmag"})
    assert series.flux.ravel() == approx(FLUX / np.median(FLUX))
    assert series.flux_err.ravel() == approx(9.2e-4, rel=0.02)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("time,flux", "give a role for each"),
        ({"time": 0}, "give a role for each"),
        (["time", "flux", "a", "b"], "names 4 columns, but star.dat has 3"),
        ({"flux": "flx"}, "no column 'flx'.*'time', 'flux', 'err'"),
        ({"flux": "err", "time": "err"}, "two roles"),
        (["time", "flux", "flux"], "several columns like"),
        (["skip", "flux"], "no time column"),
        (["time", "airmass"], "no flux"),
    ],
)
def test_bad_columns_are_named(saved, columns, message):
    with pytest.raises(PixicaError, match=message):
        pixica.read(saved("time,flux,err", TIME, FLUX, ERROR), columns=columns)


def test_columns_need_a_table(tmp_path):
    pixica.PixelSeries(TIME, FLUX).save(tmp_path / "star.npz")
    with pytest.raises(PixicaError, match="no input is one"):
        pixica.read(tmp_path / "star.npz", columns=["time", "flux"])


def test_unnamed_pixels_stay_pixels(saved):
    pixels = np.random.default_rng(0).poisson([900, 4000, 2500, 9000], (len(TIME), 4))
    with pytest.warns(PixicaWarning, match="2 x 2 pixels"):
        assert pixica.read(path := saved("", TIME, *pixels.T)).flux.shape[1:] == (2, 2)
    assert np.array_equal(pixica.read(path, columns=["time", "pixels"]).flux.reshape(-1, 4), pixels)
    for case in ("inter-wide", "intra-narrow"):
        made = pixica.simulate(case)[:40]
        middle = made.flux.shape[1] // 2
        for side in (3, 4, 5):
            stamp = made.flux[:, middle - side // 2 :, middle - side // 2 :][:, :side, :side]
            series = pixica.read(saved("", made.time, *stamp.reshape(40, -1).T))
            assert np.array_equal(series.flux, stamp)


def test_instruments_and_filters_make_visits_and_bands(saved):
    sites, filters = np.repeat(["LCO 1m", "TCS"], 60), np.tile(["g", "i"], 60)
    path = saved("time,flux,telescope,filter", TIME, FLUX, sites, filters)
    visits = pixica.read_visits(path)
    assert [(v.meta["instrument"], v.band) for v in visits] == [
        (site, band) for site in ("LCO 1m", "TCS") for band in "gi"
    ]
    assert np.array_equal(visits[3].flux.ravel(), FLUX[61::2])
    with pytest.warns(PixicaWarning, match="read_visits"):
        assert len(pixica.read(path)) == 120
    visits = pixica.read_visits(saved("", TIME, FLUX, ERROR, np.repeat(["K2", "LCOGT"], 60)))
    assert [visit.band for visit in visits] == ["Kepler", "LCOGT"]


def test_two_telescopes_in_one_filter_both_count(saved):
    rows = np.r_[TIME, TIME + 1e-4], np.r_[FLUX, night(1)["flux"]], np.repeat(["A", "B"], 120), "V"
    visits = pixica.read_visits(saved("time,flux,site,filter", *rows))
    model = pixica.Model(visits, PLANET, free=["rp"], noise="white", baseline="constant")
    assert len(model.specification.visits) == 2


AAVSO = (
    "#TYPE=EXOPLANET\n#DELIM=,\n#DATE_TYPE=HJD_UTC\n#STAR_NAME=WASP-12\n#EXPOSURE_TIME=60\n"
    "#FILTER=CV\n#DETREND_PARAMETERS=AIRMASS, FWHM\n#MEASUREMENT_TYPE=Rnflux\n"
    "#PRIORS=Period=1.09 +/- 1e-7,a/R*=3.0 +/- 0.1,inc=83.4 +/- 0.7,ecc=0,u0=0.4 +/- 0.1"
)


@pytest.mark.parametrize(
    "heading", ["\n#DATE,DIFF,ERR,DETREND_1,DETREND_2", "\n#DATE NORM_FLUX MERR DETREND_1", ""]
)
def test_aavso_reports(saved, heading):
    series = pixica.read(saved(AAVSO + heading, TIME, FLUX, ERROR, AIRMASS, NIGHT["fwhm"]))
    assert is_the_night(series) and list(series.regressors) == ["AIRMASS", "FWHM"]
    assert (series.band, series.exposure_seconds) == ("CV", 60)
    assert (series.meta["time_system"], series.meta["object"]) == ("HJD_UTC", "WASP-12")
    above = AAVSO.replace("Rnflux", "Dmag") + heading
    series = pixica.read(saved(above, TIME, 0.3 - 2.5 * np.log10(FLUX), ERROR, AIRMASS, "na"))
    assert series.flux.ravel() == approx(FLUX / np.median(FLUX))


def test_an_aavso_variable_star_report(saved):
    above = "#TYPE=EXTENDED\n#DATE=JD\n#NAME,DATE,MAG,MERR,FILT,TRANS,MTYPE,CNAME,CMAG,AMASS,CHART"
    magnitudes = (11 - 2.5 * np.log10(FLUX)).round(6)
    columns = ["V376 Peg"] * 120, TIME, magnitudes, ERROR, "V", "NO", "STD", "ENS", X, AIRMASS, "X1"
    series = pixica.read(saved(above, *columns))
    assert series.flux.ravel() == approx(FLUX / np.median(FLUX), abs=1e-5)
    assert (series.band, series.meta["time_system"]) == ("V", "JD_UTC")
    assert list(series.regressors) == ["AMASS"]


def test_exotics_final_light_curve(saved):
    above = (
        "# FINAL TIMESERIES OF WASP-12 b\n# BJD_TDB,Orbital Phase,Flux,Uncertainty,Model,Airmass"
    )
    columns = TIME, (TIME - PLANET.t0) / 3.1, FLUX, ERROR, NIGHT["model"], AIRMASS
    series = pixica.read(saved(above, *columns, separator=", "))
    assert is_the_night(series) and list(series.regressors) == ["Airmass"]


@pytest.mark.parametrize("has_bjd", [True, False])
def test_astroimagej_tables(saved, tmp_path, has_bjd):
    columns = {" ": np.arange(1, 121), "Label": [f"star {k}.fits" for k in range(120)]}
    columns |= {"J.D.-2400000": TIME - 2400000.004, "JD_UTC": TIME - 0.004 * has_bjd}
    columns |= {"BJD_TDB": TIME if has_bjd else "NaN", "AIRMASS": AIRMASS, "EXPTIME": 60}
    columns |= {f"rel_flux_C{k}": FLUX[::-1] for k in range(2, 6)}
    columns |= {"rel_flux_T1": FLUX / 4, "rel_flux_err_T1": ERROR / 4, "Peak_T1": 4e4 * FLUX}
    columns |= {
        "X(IJ)_T1": X,
        "Y(IJ)_T1": Y,
        "Source-Sky_T1": 1e6 * FLUX,
        "Width_T1": NIGHT["fwhm"],
    }
    saved("\t".join(columns), *columns.values(), separator="\t", name="Measurements.xls")
    series = pixica.read(tmp_path)
    assert is_the_night(series, FLUX / 4, ERROR / 4) and series.exposure_seconds == 60
    assert list(series.regressors) == ["AIRMASS", "Width_T1"] and series.centroids is not None
    assert series.meta["time_system"] == ("BJD_TDB" if has_bjd else "JD_UTC")
    assert pixica.read(tmp_path, columns={"flux": "rel_flux_C3"}).flux[0] == FLUX[-1]


def test_a_row_of_totals_is_no_frame(saved):
    rows = ["a.fits"] * 120 + ["Total"], *(np.r_[c, c.sum()] for c in (TIME, FLUX, ERROR))
    assert is_the_night(pixica.read(saved("label,time,flux,err", *rows)))


def test_a_folder_is_a_list_of_visits(saved, tmp_path):
    saved("", TIME, FLUX, ERROR, name="a.lc")
    saved("time,flux", TIME + 3.1, FLUX, name="b.tbl")
    (tmp_path / "notes.txt").write_text("Clouds after midnight.\n")
    first, second = pixica.read_visits(tmp_path)
    assert is_the_night(first) and second.time[0] == TIME[0] + 3.1
    assert "Passed over notes.txt" in first.meta["notes"][-1]
    assert "states no dilution" in " ".join(second.meta["notes"])
    saved("", TIME, 11 + FLUX, name="c.dat")
    with pytest.raises(PixicaError, match=r"c\.dat has no flux"):
        pixica.read_visits(tmp_path)


HEADINGS = {
    "time": ["time", "BJD_TDB", "t", "HJD", "Time (days)", "JD_UTC", "date", "epoch_of_frame"],
    "flux": ["flux", "rel_flux", "Normalized Flux", "f", "raw_flux", "HAT-P-7", "brightness"],
    "error": ["flux_err", "err", "sigma", "Uncertainty", "e_flux", "ferr", "dy_"],
    "x": ["x", "xc", "centroid_x"],
    "y": ["y", "yc", "centroid_y"],
    "airmass": ["airmass", "AM", "secz"],
    "fwhm": ["fwhm", "seeing", "deltaT"],
    "sky": ["sky", "bg", "sky_flux", "level"],
    "model": ["model", "transit", "phasecurve", "theory"],
}


def random_table(seed):
    """The text of a night with random columns, headings, order and separator; and its truth."""
    rng, columns = np.random.default_rng(seed), night(seed, 70)
    scale = rng.choice([1, 1, 0.25, 200, 5e4])
    columns |= {name: (scale * columns[name]).round(7) for name in ("flux", "error", "model")}
    columns["time"] = (columns["time"] - rng.choice([0, 2457000, 2459001])).round(7)
    names = ["time", "flux", *(name for name in list(HEADINGS)[2:] if rng.random() < 0.5)]
    names = list(rng.permutation(names)) if rng.random() < 0.5 else names
    separator = rng.choice([",", ";", "\t", " ", "   ", ", "])
    heading = [str(rng.choice(HEADINGS[name])) for name in names]
    heading = [word.replace(" ", "_") if not separator.strip(" ") else word for word in heading]
    above = rng.choice(
        ["{}\n", "# {}\n", "#{}\n", "My star, 3 May\n\n{}\n", "", "# a clear night\n"]
    )
    rows = (separator.join(map(str, row)) for row in zip(*(columns[name] for name in names)))
    return above.format(separator.join(heading)) + "\n".join(rows) + "\n", columns


def outcome(seed, path):
    """Whether a random table is read right, refused with a remedy, or misread."""
    text, truth = random_table(seed)
    path.write_text(text)
    try:
        series = pixica.read(path)
    except PixicaError as error:
        return "refused" if "columns=" in str(error) else "misread"
    is_right = np.array_equal(series.time, truth["time"])
    is_right &= np.array_equal(series.flux.ravel(), truth["flux"])
    is_right &= series.flux_err is None or np.array_equal(series.flux_err.ravel(), truth["error"])
    is_right &= not any(np.array_equal(v, truth["model"]) for v in series.regressors.values())
    return "right" if is_right else "misread"


def test_random_tables_are_read_right_or_refused(tmp_path):
    outcomes = {seed: outcome(seed, tmp_path / "star.txt") for seed in range(150)}
    assert [seed for seed in outcomes if outcomes[seed] == "misread"] == []
    assert list(outcomes.values()).count("right") > 80


@pytest.mark.parametrize(
    ("folder", "visits", "regressors"),
    [
        ("k2-140", 2, []),
        ("kelt20", 4, ["roll", "bg", "contam", "deltaT"]),
        ("wasp103", 1, ["npp"]),
        ("wasp121", 2, []),
        ("wasp127", 6, []),
    ],
)
def test_real_tables(data, folder, visits, regressors):
    many = pixica.read_visits(data / "light_curves" / folder)
    assert len(many) == visits and list(many[0].regressors) == regressors
    assert all(np.median(visit.flux) == approx(1, abs=0.02) for visit in many)
    assert all(1e-5 < np.median(visit.flux_err) < 5e-3 for visit in many)
