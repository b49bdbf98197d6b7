"""Several planets and variable stars, as files, flags and manifests describe them."""

import shlex

import numpy as np
import pytest

import pixica
from pixica import PixicaError, Planet
from pixica.cli import commands as cli
from pixica.cli.arguments import build_parser
from pixica.io.planet_file import planet_toml
from pixica.workflows import batch, manifest

B = "period = 2.2\nt0 = 0.0\nrp = 0.1\na = 9.0\ninc = 89.0\n"
C = "period = 7.3\nt0 = 1.0\nrp = 0.05\na = 20.0\ninc = 89.5\n"
LIMB = "limb_darkening = [0.4, 0.2]\n"
TWO = f"{LIMB}[c]\n{C}[B]\n{B}"
SYSTEM = {
    "c": Planet(period=7.3, t0=1.0, rp=0.05, a=20.0, inc=89.5, limb_darkening=(0.4, 0.2)),
    "B": Planet(period=2.2, t0=0.0, rp=0.1, a=9.0, inc=89.0, limb_darkening=(0.4, 0.2)),
}


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(text, name="planets.toml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize("typed", [False, True])
@pytest.mark.parametrize(
    "text",
    [
        TWO,
        f"[c]\n{C}[B]\n{B}[star]\n{LIMB}",
        f'{LIMB}[planets.c]\n{C}[planets."B"]\n{B}',
        f'{LIMB}[[planet]]\nname = "c"\n{C}[[planet]]\nname = "B"\n{B}',
        planet_toml(SYSTEM),
    ],
)
def test_several_planets_are_read_in_order(saved, text, typed):
    planets = pixica.read_planet(saved(text.replace(" = ", ": ") if typed else text))
    assert list(planets.items()) == list(SYSTEM.items())


@pytest.mark.parametrize(
    "text", [f"{LIMB}[b]\n{B}", "[orbit]\n" + B.replace("rp", "[body]\nrp") + f"[star]\n{LIMB}"]
)
def test_headings_over_one_planet_give_one_planet(saved, text):
    assert pixica.read_planet(saved(text)) == SYSTEM["B"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TWO.replace("[c]", "[K701.01]"), "cannot name"),
        (TWO.replace("[c]", '["c[1]"]'), "cannot name"),
        (f"[[planet]]\n{B}[[planet]]\n{C}", "cannot name"),
        (TWO.replace("[c]", "[B]"), "same name"),
        (TWO.replace("rp = 0.05\n", ""), "Planet c: .* lacks rp"),
        (f"[b]\n{B}[c]\n{C}{LIMB}", "above the first heading"),
        (f"{B}[c]\n{C}", "given twice"),
    ],
)
def test_unclear_systems_are_refused(saved, text, message):
    with pytest.raises(PixicaError, match=message):
        pixica.read_planet(saved(text))


def test_limb_darkening_overrides_every_planet(saved):
    planets = pixica.read_planet(saved(TWO), limb_darkening=(0.1, 0.3), rp=None)
    assert [planet.limb_darkening for planet in planets.values()] == [(0.1, 0.3)] * 2


def test_flags_keep_the_case_of_planets_and_bands(saved, monkeypatch):
    monkeypatch.setattr(manifest, "Settings", dict)  # only the parsing is under test
    saved(TWO)
    words = shlex.split(
        "fit x --out y --planet planets.toml --noise White --free-rejected no "
        "--free RP B.T0,c.a 'Rp[4.5 Um]' transit-times "
        "--priors Density=1.4:0.1 B.RP=0.02:0.001 'c.rp[Ch1]=0,1:0,2'"
    )
    job = cli._job(build_parser().parse_args(words))
    assert job.planet == SYSTEM
    assert job.settings == {
        "free": ["rp", "B.t0", "c.a", "rp[4.5 Um]", "transit_times"],
        "priors": {"density": (1.4, 0.1), "B.rp": (0.02, 0.001), "c.rp[Ch1]": (0.1, 0.2)},
        "noise": "white",
        "free_rejected": False,
    }


def test_a_manifest_may_keep_its_own_noise_column(saved):
    path = saved("input,noise,noisy\na,120 ppm,yes\nb,White,\nc,whte,\n", "manifest.csv")
    rows = list(manifest.read_manifest(path).values())
    assert rows[0] == {"input": "a", "own:noise": "120 ppm", "own:noisy": "yes"}
    assert [row["noise"] for row in rows[1:]] == ["White", "whte"]


@pytest.mark.parametrize("planet", [SYSTEM, SYSTEM["c"], {"period": SYSTEM["c"]}])
def test_batch_tasks_carry_their_planets(tmp_path, planet):
    task = batch._task(manifest.Job([], {}, planet, {}), tmp_path)
    assert batch._planets(task["planet"]) == planet


def test_the_summary_shows_each_planets_radius():
    row = {"name": "x", "status": "ok", "message": ""}
    for name in ("b.t0", "b.rp[4.5um]", "b.rp", "c.rp"):
        row |= {name: 0.02, f"{name}_error": 0.001}
    assert batch.summary_text([row]).endswith("b.rp 0.0200 ± 0.0010, c.rp 0.0200 ± 0.0010")


@pytest.mark.parametrize(("flag", "star"), [("Flaring",) * 2, ("spots=0.01", {"spots": 0.01})])
def test_the_command_simulates_a_survey(saved, flag, star):
    saved(TWO)
    command = "simulate inter-narrow --planet planets.toml --days 3 --cadence-seconds 600"
    assert cli.main([*command.split(), "--star", flag, "--out", "star.npz"]) == 0
    star = star.lower() if isinstance(star, str) else star
    made = pixica.simulate("inter-narrow", planet=SYSTEM, star=star, days=3, cadence_seconds=600)
    stored = pixica.read("star.npz")
    assert np.array_equal(stored.flux, made.flux) and stored.truth.planet == SYSTEM["c"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"star": "spoted"}, "Did you mean 'spotted'"),
        ({"star": {"spot": 0.01}}, "Did you mean 'spots'"),
        ({"star": {"granulation": 500}}, "fractions"),
        ({"planet": {}}, "dict of them"),
        ({"days": 1, "time": [0, 1]}, "give it or them"),
        ({"days": 1000, "cadence_seconds": 1}, "fewer days"),
    ],
)
def test_bad_simulations_are_refused(settings, message):
    with pytest.raises(PixicaError, match=message):
        pixica.simulate(**settings)


LATER = {"amplitude": 3e-3, "offset": -12.0, "second_harmonic": (-2e-4, 1e-5), "star_radius": 0.7}
LATER |= {"t0_error": 1e-3, "period_error": 1e-6}


def test_phase_curves_go_through_files_and_flags(saved):
    planet = SYSTEM["B"].replace(**LATER, notes='From "a" catalogue')
    stored = pixica.read_planet(saved(planet_toml(planet)))
    assert stored == planet and stored.notes == ()
    assert not any(key in planet_toml(SYSTEM["B"]) for key in [*LATER, "notes"])
    saved(LIMB + B)
    words = "fit x --out y --planet planets.toml --amplitude 3e-3 --offset -12 --star-radius 0.7 "
    words += "--second-harmonic -2e-4 1e-5 --t0-error 0.001 --period-error 1e-6 --method none"
    job = cli._job(build_parser().parse_args(words.split()))
    assert job.planet == planet and job.settings == {"method": "none"}
    planets = pixica.read_planet(saved(f"{TWO}[star]\nstar_radius = 0.7\n"))
    assert [planet.star_radius for planet in planets.values()] == [0.7, 0.7]


def test_a_manifests_own_offset_is_not_the_planets(saved, tmp_path):
    saved(B)
    text = "input,planet,Offset,notes,planet_amplitude,event\n"
    text += "a,planets.toml,3,cloudy,0.002,\nb,planets.toml,3,,,phase\n"
    old, phase = manifest.read_manifest(saved(text, "manifest.csv")).values()
    with pytest.warns(pixica.PixicaWarning, match="planet_offset"):
        planet = manifest.job_from_row(old, tmp_path).planet
    assert (planet.offset, planet.amplitude, planet.notes) == (0, 0.002, ())
    assert (old["own:Offset"], old["own:notes"]) == ("3", "cloudy")
    assert manifest.job_from_row(phase, tmp_path).planet.offset == 3
