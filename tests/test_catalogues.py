"""Planets from the catalogues, as they are downloaded."""

import math

import pytest

import pixica
from pixica.cli.commands import main
from pixica.core.errors import PixicaError
from pixica.core.planet import duration
from pixica.io.catalogues.planets import catalogue_planet
from pixica.io.catalogues.tables import parse_catalogue, read_catalogue
from pixica.workflows.manifest import job_from_row, read_manifest

ROW = {"pl_name": "X-1 b", "pl_orbper": 4, "pl_tranmid": 2459000, "pl_ratror": 0.1, "pl_ratdor": 10}


@pytest.fixture(scope="module")
def tables(data):
    names = ("planetary_systems", "koi_cumulative", "toi")
    return {name: read_catalogue(data / "catalogues" / f"{name}.csv") for name in names}


def table_text(**cells):
    row = ROW | cells
    return f"{','.join(row)}\n{','.join(map(str, row.values()))}\n"


def from_cells(**cells):
    return catalogue_planet(parse_catalogue(table_text(**cells), "table"), "x1b", "table")


def test_nearly_all_default_rows_are_usable(tables):
    entries = tables["planetary_systems"]
    rows = [row for row in entries if row.is_default and {"period", "t0"} <= row.values.keys()]
    usable = 0
    for row in rows:
        star = [entry for entry in entries if entry.star_names[0] == row.star_names[0]]
        try:
            planet = catalogue_planet(star, row.names[0], "the table")
        except PixicaError as error:
            assert row.names[0] in str(error) and " rp" in str(error)
            continue
        usable += duration(planet) > 0
        assert planet.period == row.values["period"]
        if "duration" in row.values and "The listed duration" not in " ".join(planet.notes):
            assert duration(planet) == pytest.approx(row.values["duration"], rel=0.01), row.names
    print(f"{usable} of {len(rows)} are usable")
    assert usable >= 0.95 * len(rows) > 300


@pytest.mark.parametrize("name", ["Kepler-10 b", "KEPLER10B", "KOI-72.01", "K00072.01"])
def test_a_koi_by_any_name(tables, name):
    planet = catalogue_planet(tables["koi_cumulative"], name, "the table")
    assert planet.t0 == pytest.approx(2454964.574858, abs=1e-7)
    assert (planet.t0_error, planet.period_error, planet.star_radius) == (2.82e-4, 3.03e-7, 1.044)
    assert 24 * duration(planet) == pytest.approx(1.796, rel=0.01)


def test_tois_and_stars(tables):
    planet = catalogue_planet(tables["toi"], "TOI 519.01", "the table")
    assert planet.rp == pytest.approx(0.304, rel=0.05)
    assert catalogue_planet(tables["toi"], "tic218795833", "the table") == {"b": planet}
    assert catalogue_planet(tables["toi"], "wasp126b", "").period == pytest.approx(3.288788)
    assert list(catalogue_planet(tables["koi_cumulative"], "KIC 011904151", "")) == ["b", "c"]


def test_a_missing_epoch_comes_with_its_own_period(tables):
    planet = catalogue_planet(tables["planetary_systems"], "toi 519 b", "the table")
    assert (planet.period, planet.t0) == (1.26523248, 2459013.15299)
    assert planet.ecc == 0  # the default row has a limit of 0.33
    assert "epoch from Hartman" in " ".join(planet.notes)
    with pytest.raises(PixicaError, match="Did you mean TOI-519 b"):
        catalogue_planet(tables["planetary_systems"], "TOY-519 b", "the table")


def test_false_positives_are_left_out():
    text = (
        "kepoi_name,koi_disposition,koi_period,koi_time0bk,koi_depth,koi_duration,koi_ldm_coeff1\n"
        "K00001.01,CANDIDATE,3,130,900,2,0.5\nK00001.02,FALSE POSITIVE,7,131,400,3,0.5\n"
    )
    planets = catalogue_planet(parse_catalogue(text, "table"), "KOI-1", "table")
    assert list(planets) == ["01"] and planets["01"].limb_darkening == (0.5, 0)
    assert "KOI-1.02 is a false positive" in planets["01"].notes[-1]


def test_eccentric_orbits_keep_the_duration():
    lacking = from_cells(pl_orbeccen=0.4, pl_trandur=2, pl_imppar=0.3)
    whole = from_cells(pl_orbeccen=0.4, pl_orblper=-60, pl_trandur=4, pl_imppar=0.3)
    assert lacking.ecc == 0 and "no omega" in " ".join(lacking.notes)
    assert (whole.ecc, whole.omega) == (0.4, 300)
    assert [24 * duration(lacking), 24 * duration(whole)] == pytest.approx([2, 4], rel=0.01)


def test_a_duration_in_the_wrong_unit_is_not_used():
    assert from_cells(pl_imppar=0.3, pl_trandur=0.13).a == 10


@pytest.mark.parametrize(("system", "seconds"), [("BJD-TDB", 0), ("BJD-UTC", 69.18), ("JD", 0)])
def test_time_systems(system, seconds):
    planet = from_cells(pl_tsystemref=system)
    assert math.isclose((planet.t0 - 2459000) * 86400, seconds, abs_tol=0.01)
    assert (planet.t0_error > 0.005) == (system == "JD")


def test_the_composite_tables_time_system(data):
    assert (from_cells(pl_tranmid_systemref="BJD-UTC").t0 - 2459000) * 86400 > 69
    systems = {entry.time_system for entry in read_catalogue(data / "catalogues/composite.csv")}
    assert {"BJD-TDB", "HJD"} <= systems


def test_rows_that_disagree_on_the_epoch_are_named(tables):
    planet = catalogue_planet(tables["planetary_systems"], "LHS 475 b", "the table")
    assert any("off that of Ment" in note and "2458626.20429" in note for note in planet.notes)
    planet = catalogue_planet(tables["planetary_systems"], "TOI-540 b", "the table")
    assert not any("off that of" in note for note in planet.notes)


def test_another_number_is_never_suggested():
    entries = parse_catalogue(table_text(pl_name="Kepler-130 b") + "GJ 436 b,3,9,0.1,9\n", "table")
    with pytest.raises(PixicaError, match="another name"):
        catalogue_planet(entries, "Kepler-13 b", "table")
    assert catalogue_planet(entries, "Gliese 436 b", "table").period == 3


def test_positions_are_read_in_either_form(tables):
    (toi,) = (entry for entry in tables["toi"] if entry.names[0] == "TOI-101.01")
    assert toi.coordinates == pytest.approx((318.7370, -55.8719), abs=1e-4)
    (entry,) = parse_catalogue(table_text(ra=10.5, dec="-00:30:00"), "table")
    assert entry.coordinates == (10.5, -0.5)


def test_files_names_and_overrides(tmp_path):
    table, toml = tmp_path / "table.csv", tmp_path / "planets.toml"
    table.write_text(table_text(pl_tranmid=""))
    with pytest.raises(PixicaError, match="lacks an epoch"):
        pixica.read_planet(table, name="X-1 b")
    planet = pixica.read_planet(table, name="X-1 b", t0=5.0, rp=0.12)
    assert (planet.t0, planet.rp) == (5, 0.12)
    toml.write_text("t0 = 0\nrp = 0.1\na = 9\ninc = 89\n[b]\nperiod = 4\n[c]\nperiod = 9\n")
    assert pixica.read_planet(toml, name="C", rp=0.2) == pixica.Planet(9, 0, 0.2, 9, 89)
    with pytest.raises(PixicaError, match="b, c"):
        pixica.read_planet(toml, name="d")
    table.write_text(table_text()[:-6])
    with pytest.raises(PixicaError, match="cut or damaged"):
        pixica.read_planet(table, name="X-1 b")


def test_manifests_name_their_planets(tmp_path):
    (tmp_path / "table.csv").write_text(table_text() + "X-2 b,7,2459000,0.1,10\n")
    manifest = tmp_path / "manifest.csv"
    manifest.write_text(
        "name,input,planet,planet_name\nx-1 b,a.npz,table.csv,\nsecond,a.npz,table.csv,X-2 b\n"
    )
    jobs = [job_from_row(row, tmp_path) for row in read_manifest(manifest).values()]
    assert [job.planet.period for job in jobs] == [4, 7]


def test_kepler_10_with_nothing_typed(data, tmp_path):
    pixels = next((data / "kepler10").glob("*.fits"))
    flags = ["--planet", str(data / "catalogues/koi_cumulative.csv"), "--name", "Kepler-10"]
    assert main(["fit", str(pixels), *flags, "--sampler", "laplace", "--out", str(tmp_path)]) == 0
    result = pixica.load_result(tmp_path)
    # Dumusque et al. (2014): 1.47 and 2.35 Earth radii, around a star of 1.065 solar radii.
    assert result["b.rp"].value == pytest.approx(0.01265, rel=0.06)
    assert result["c.rp"].value == pytest.approx(0.02023, rel=0.06)
    assert "KOI table" in " ".join(result.notes)
    table = (tmp_path / "parameters.tex").read_text(encoding="utf-8")
    assert "Parameter & Kepler-10 b & Kepler-10 c " in table
    assert f"& ${result['b.rp']:L}$ & ${result['c.rp']:L}$ " in table
