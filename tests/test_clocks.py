"""Visits and planets on different clocks."""

import numpy as np
import pytest
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from astropy.utils import iers
from pytest import approx

import pixica
from pixica import PixelSeries, PixicaError, PixicaWarning
from pixica.cli.commands import main
from pixica.models.events import event_flux
from pixica.preparation.clocks import on_one_clock

PLANET = pixica.Planet(3.137, 2459001.3, 0.1, 9, 87, limb_darkening=(0.4, 0.2))
STAR = (250.0, -20.0)
OFFSETS = [0, 2400000.5, 2450000, 2454833, 2457000]
QUICK = {"free": ["rp", "t0"], "noise": "white", "baseline": "constant", "sampler": "laplace"}


def observed(offset=0.0, days=0.3, orbit=0, **meta):
    time = PLANET.t0 + 3.137 * orbit - 0.15 + np.arange(0, days, 0.002)
    flux = event_flux(time, PLANET) + np.random.default_rng(0).normal(0, 1e-3, len(time))
    return PixelSeries(time - offset, flux, meta=meta)


def in_utc(bjd):
    """What a clock at an observatory showed, by astropy's own routine."""
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        time = Time(bjd, format="jd", scale="tdb", location=EarthLocation(-70.7, -29.3))
        return (time - time.light_travel_time(SkyCoord(*STAR, unit="deg"))).utc.jd


def saved(path, heading, time, flux):
    np.savetxt(path, np.c_[time, flux.ravel()], "%.8f", header=heading)
    return path


def told(clock, kind):
    return " ".join(text for series in clock.many for text in series.meta.get(kind, ()))


@pytest.mark.parametrize("days", [0.3, 10])
@pytest.mark.parametrize("is_stated", [True, False])
@pytest.mark.parametrize("ours", OFFSETS)
def test_any_t0_meets_any_clock(ours, is_stated, days):
    for theirs in OFFSETS:
        series = observed(theirs, days, **({"time_offset": theirs} if is_stated else {}))
        clock = on_one_clock([series], {"": PLANET.replace(t0=PLANET.t0 - ours)}, "transit")
        assert clock.planets[""].t0 == approx(PLANET.t0 - theirs, abs=1e-8, rel=0)
        assert np.array_equal(clock.many[0].time, series.time) and not told(clock, "warnings")
        assert bool(clock.notes) == (ours != theirs)


def test_results_masks_priors_and_predictions_are_on_the_datas_clock():
    series, own = observed(2457000, time_offset=2457000), PLANET.replace(t0=2001.3)
    settings = QUICK | {"mask": [(2001.40, 2001.42)]}
    expected = pixica.fit(series, own, priors={"t0": (2001.3, 1e-4)}, **settings)
    for centre in (PLANET.t0, own.t0):
        limits = {"priors": {"t0": (centre, 1e-4)}, "bounds": {"t0": (centre - 0.1, centre + 0.1)}}
        result = pixica.fit(series, PLANET, **limits, **settings)
        assert result["t0"].value == approx(expected["t0"].value, abs=1e-5, rel=0)
        assert result["t0"].error < 1.1e-4 and len(result.curve) == len(expected.curve) < len(
            series
        )
    assert result.predict(2001.3) < 0.99 and "data in BTJD" in " ".join(result.notes)


def test_a_small_planet_follows_its_sibling():
    small = PLANET.replace(period=1.37, t0=2001.0, rp=0.005, a=5.2)
    clock = on_one_clock(
        [observed(days=10)], {"b": PLANET.replace(t0=2001.3), "c": small}, "transit"
    )
    assert clock.planets["c"].t0 == 2459001


def test_what_the_data_cannot_tell_is_refused():
    with pytest.raises(PixicaError, match=r"BKJD.*add 2454833.0.*BTJD.*add 2457000.0"):
        on_one_clock([observed(days=10)], {"": PLANET.replace(t0=2001.3, rp=0.003)}, "transit")
    with pytest.raises(PixicaError, match="not in one time system"):
        on_one_clock([observed(), observed(2459001)], {"": PLANET}, "transit")


@pytest.mark.parametrize("meta", [{"time_offset": 2454833}, {}])
def test_visits_with_different_offsets_are_joined(meta):
    many = [observed(), observed(2454833, orbit=5, **meta), observed(2400000.5, orbit=9)]
    clock = on_one_clock(many, {"": PLANET}, "transit")
    starts = [series.time[0] for series in clock.many]
    assert starts == approx(PLANET.t0 - 0.15 + 3.137 * np.array([0, 5, 9]), abs=1e-8, rel=0)


def test_half_a_day_is_named():
    slipped = PLANET.replace(t0=PLANET.t0 - 2400000)
    with pytest.raises(PixicaError, match=r"t0 = 59000.80000 one would.*half a day"):
        pixica.fit(observed(2400000.5), slipped)
    clock = on_one_clock([observed(days=10)], {"": slipped}, "transit")
    assert "half a day" in told(clock, "warnings")


@pytest.mark.parametrize(
    ("heading", "offset", "options"),
    [
        ("JD_UTC flux", 0, {"target": STAR}),
        ("MJD(UTC) flux", 2400000.5, {"target": STAR}),
        ("RA = 16:40:00\nDec = -20:00:00\nJD_UTC-2450000 flux", 2450000, {}),
        ("", 0, {"target": STAR, "columns": ["JD_UTC", "flux"]}),
    ],
)
def test_utc_is_converted_where_the_position_is_known(tmp_path, heading, offset, options):
    true = observed()
    path = saved(tmp_path / "a.txt", heading, in_utc(true.time) - offset, true.flux)
    series = pixica.read(path, **options)
    assert series.time == approx(true.time - offset, abs=0.1 / 86400, rel=0)
    assert (series.meta["time_system"], series.meta["time_offset"]) == ("BJD_TDB", offset)
    series.save(tmp_path / "a.npz")
    again = on_one_clock([pixica.read(tmp_path / "a.npz")], {"": PLANET}, "transit")
    assert np.array_equal(again.many[0].time, series.time)


def test_a_catalogue_gives_the_position(tmp_path):
    true = observed()
    path = saved(tmp_path / "a.txt", "", in_utc(true.time), true.flux)
    (tmp_path / "table.csv").write_text(
        "pl_name,pl_orbper,pl_tranmid,pl_ratror,pl_ratdor,pl_orbincl,ra,dec\n"
        "X-1 b,3.137,2459001.3,0.1,9,87,250,-20\n"
    )
    flags = "--columns JD_UTC flux --free rp,t0 --noise white --sampler laplace".split()
    flags += ["--planet", str(tmp_path / "table.csv"), "--out", str(tmp_path / "out")]
    assert main(["fit", str(path), *flags]) == 0
    t0 = pixica.load_result(tmp_path / "out")["t0"]
    assert t0.value == approx(PLANET.t0, abs=3 * t0.error, rel=0) and t0.error < 1e-3
    (tmp_path / "all.csv").write_text(
        "input,planet,columns,sampler\na.txt,table.csv,JD_UTC flux,laplace\n"
    )
    assert (
        main(["batch", str(tmp_path / "all.csv"), "--jobs", "1", "--out", str(tmp_path / "b")]) == 0
    )
    (folder,) = (tmp_path / "b/fits").iterdir()
    assert pixica.load_result(folder)["t0"].value == approx(t0.value, abs=t0.error, rel=0)


def test_another_visit_lends_its_position():
    true = observed(orbit=3)
    night = PixelSeries(in_utc(true.time), true.flux, meta={"time_system": "JD_UTC"})
    many = [observed(time_system="BJD_TDB", coordinates=STAR), night]
    with pytest.warns(PixicaWarning, match="JD_UTC.*moved by"):
        model = pixica.Model(many, PLANET, **QUICK | {"free": ["t0", "period"]})
        result = pixica.fit(many, model)
    assert result["period"].value == approx(3.137, abs=3 * result["period"].error)


@pytest.mark.parametrize(
    ("systems", "warns"),
    [
        (["BJD_TDB", "JD_UTC"], True),
        (["BJD_TDB", "HJD_UTC"], True),
        (["BJD_TDB", "JD"], True),
        ([None, "JD_UTC"], True),
        (["JD_UTC", "JD_UTC"], True),
        (["HJD_UTC", "HJD_UTC"], False),
        (["BJD_TDB", None], False),
        (["JD_UTC"], False),
    ],
)
def test_mixing_without_a_position_warns(systems, warns):
    many = [observed(orbit=9 * k, time_system=system) for k, system in enumerate(systems)]
    clock = on_one_clock(many, {"": PLANET}, "transit")
    assert ("UTC" in told(clock, "warnings")) == warns
    assert all(np.array_equal(ours.time, own.time) for ours, own in zip(clock.many, many))


def test_new_times_drop_the_files_clock():
    series = observed(2450000, time_system="JD_UTC", time_offset=2450000)
    assert series[5:].meta == series.meta and series.replace(time=series.time + 1).meta == {}


def test_a_catalogues_planet_meets_a_real_table(data):
    planet = pixica.read_planet(data / "catalogues/toi.csv", "TOI-675.01")
    many = pixica.read_visits(data / "light_curves/wasp127")
    assert on_one_clock(many, {"": planet}, "transit").shifts == {"": -2450000}
