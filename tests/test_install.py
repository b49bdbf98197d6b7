"""A wheel, an sdist and a git URL each install outside the checkout, and run the main job."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import venv
from pathlib import Path

import numpy as np
import pytest
from celerite2 import GaussianProcess, terms

import pixica
from pixica.io.planet_file import planet_toml
from pixica.noise.process import Noise, Term, Whitener
from pixica.simulation.observation import PAPER_PLANET

ROOT = Path(__file__).parent.parent
FOLDERS = ("benchmarks", "nbs", "pixica", "tests")
LITTER = shutil.ignore_patterns("__pycache__", ".ipynb_checkpoints")


def run(*command, cwd):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(
        [*map(str, command)], cwd=cwd, env=environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files_in(root):
    return {p.relative_to(root) for f in FOLDERS for p in (root / f).rglob("*") if p.is_file()}


@pytest.fixture
def source(tmp_path):
    """A copy of the checkout, without what earlier builds and runs left in it."""
    copy = tmp_path / "source"
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, copy / folder, ignore=LITTER)
    for path in ROOT.glob("[!.]*"):
        if path.is_file():
            shutil.copy(path, copy)
    return copy


def package(kind, source):
    if kind != "git":
        run(sys.executable, "-m", "build", f"--{kind}", cwd=source)
        return shutil.move(next((source / "dist").iterdir()), source.parent)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    for step in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "Snapshot"]):
        run("git", *step, cwd=source)
    return f"git+{source.as_uri()}"


def install(requirement, source):
    """Install into a new environment, remove the source, and return the environment's folder."""
    home = source.with_name("venv")
    venv.create(home)
    pip = (sys.executable, "-m", "pip", "--python", home / "bin/python")
    run(*pip, "install", "--no-deps", "--no-compile", requirement, cwd=home)
    # The dependencies are borrowed from this environment, to save downloading them three times.
    packages = next(home.glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    shipped = {path for path in files_in(source) if path.parts[0] == "pixica"}
    assert files_in(packages) == shipped
    shutil.rmtree(source)

    code = "import pixica; print(pixica.__file__)"
    imported = run(home / "bin/python", "-c", code, cwd=home)
    assert imported.strip() == str(packages / "pixica/__init__.py")
    return home


def check_fit(home, *command):
    run(home / "bin/pixica", *command, "--out", "out", cwd=home)
    rp = pixica.load_result(home / "out")["rp"]
    assert rp.value == pytest.approx(PAPER_PLANET.rp, abs=4 * rp.error) and rp.error < 0.002
    assert (home / "out/report.html").stat().st_size > 50_000


def check_short_fit(home):
    pixica.simulate("inter-narrow").save(home / "star.npz")
    (home / "planet.toml").write_text(planet_toml(PAPER_PLANET.replace(rp=0.14)))
    flags = "--planet planet.toml --method pld --free rp --samples 2000"
    check_fit(home, "fit", "star.npz", *flags.split())


def check_spectrum(home):
    pixica.simulate_spectra(PAPER_PLANET, channels=10, frames=150).save(home / "spectra.npz")
    (home / "planet.toml").write_text(planet_toml(PAPER_PLANET.replace(rp=0.14)))
    flags = "spectra.npz --planet planet.toml --sampler laplace --out spectrum"
    run(home / "bin/pixica", "spectrum", *flags.split(), cwd=home)
    depths = pixica.load_spectrum(home / "spectrum").depth
    assert depths == pytest.approx([PAPER_PLANET.rp**2] * 10, rel=0.1)


def test_a_wheel_runs_the_demo_and_a_spectrum(source):
    home = install(package("wheel", source), source)
    check_fit(home, "demo")
    check_spectrum(home)


def test_a_git_url_runs_a_fit_and_a_spectrum(source):
    home = install(package("git", source), source)
    check_short_fit(home)
    check_spectrum(home)


def test_an_sdist_runs_a_fit_and_its_own_tests(source, tmp_path):
    sdist = package("sdist", source)
    with tarfile.open(sdist) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # since Python 3.11.4
        archive.extractall(tmp_path / "unpacked")
    (unpacked,) = (tmp_path / "unpacked").iterdir()
    assert files_in(unpacked) == files_in(source) and (unpacked / "Makefile").exists()

    home = install(sdist, source)
    check_short_fit(home)
    # Everything is collected. A notebook, a stored sample and the pages' links are run.
    chosen = "runner.ipynb or test_a_series_of_version_2 or test_relative_links_resolve"
    assert "3 passed" in run(home / "bin/python", "-m", "pytest", "-k", chosen, cwd=unpacked)


def test_celerite2s_driver_agrees_with_its_public_interface():
    time, values = np.arange(200) / 144, np.random.default_rng(0).normal(size=200)
    whiten = Whitener(Noise(1.0, (Term("matern32", 2.0, 0.05, ()),)), time, np.zeros(200))
    public = GaussianProcess(terms.Matern32Term(sigma=2.0, rho=0.05), t=time, diag=np.ones(200))
    ours = -(np.sum(whiten(values) ** 2) + whiten.log_determinant + 200 * np.log(2 * np.pi)) / 2
    assert ours == pytest.approx(public.log_likelihood(values), abs=1e-4)


@pytest.mark.parametrize(
    ("package", "private"),
    [
        ("batman-package", r"batman\._|from batman import _"),
        ("celerite2", r"import driver|\.driver"),
    ],
)
def test_private_routines_stand_in_one_place_under_a_bound(package, private):
    modules = [path for path in (ROOT / "pixica").rglob("*.py") if path.name != "_modidx.py"]
    assert sum(bool(re.search(private, path.read_text("utf-8"))) for path in modules) == 1
    assert re.search(rf"{package}>=[\d.]+,<", (ROOT / "settings.ini").read_text("utf-8"))


def test_a_batman_built_for_another_numpy_names_the_cure(tmp_path):
    (tmp_path / "batman.py").write_text("raise ImportError('numpy.core.multiarray failed')")
    code = f"import runpy; runpy.run_path({str(ROOT / 'pixica/models/compiled.py')!r})"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert "--no-build-isolation" in done.stderr.splitlines()[-1]
