"""The commands, as a user types them."""

import csv
import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

import pixica
from pixica.cli.commands import main
from pixica.io.planet_file import planet_toml
from pixica.paper.lab import Lab, Trial
from pixica.simulation.observation import PAPER_PLANET
from pixica.workflows.runner import Workers

FIT = "fit star.npz --planet planet.toml --out out --sampler laplace"


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pixica.simulate("inter-narrow").save("star.npz")
    Path("planet.toml").write_text(planet_toml(PAPER_PLANET))


def run(command):
    return main(shlex.split(command))


def test_flags_override_the_file_and_the_result_repeats():
    assert run(f"{FIT} --rp 0.14 --method pcd --options order=4 --free rp,a --priors a=9:0.01") == 0
    result = pixica.load_result("out")
    made = result.provenance
    assert made["planet"]["rp"] == 0.14 and result["rp"].value == approx(0.155, abs=3e-4)
    again = pixica.fit(pixica.read("star.npz"), pixica.Planet(**made["planet"]), **made["settings"])
    assert again.parameters == result.parameters


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required"),
        (FIT.replace("star.npz", "absent.npz"), "does not exist"),
        (FIT.replace("star.npz", "planet.toml"), "not a format"),
        (FIT.replace("--planet planet.toml", "--period 2"), "lacks t0"),
        (FIT.replace("--out out", "--out star.npz"), "is a file"),
        (f"{FIT} --method icaa", "Did you mean 'ica'"),
        (f"{FIT} --free rp,incl", "Did you mean 'inc'"),
        (f"{FIT} --options order=3", "has no 'order'"),
        (f"{FIT} --bounds rp=0.2:0.1", "low < high"),
        (f"{FIT} --t0 0.9", "No transit falls in the data"),
        (f"{FIT} --a 0.03", "not AU"),
        (f"{FIT} --bin 1000", "smaller bins"),
        (f"{FIT} --seed -1", "seed"),
        ("simulate inter-wid --out x.npz", "Did you mean 'inter-wide'"),
        ("simulate inter-wide --out star.npz", "--overwrite"),
        ("batch absent.csv --out out", "does not exist"),
        ("reproduce --quick --jobs 0 --out out", "jobs"),
    ],
)
def test_bad_input_gives_one_line_and_writes_nothing(command, message, capsys):
    assert run(command) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not Path("out").exists()


def test_header_text_is_escaped_in_the_report():
    hostile = "<script>alert(1)</script>"
    pixica.read("star.npz").replace(meta={"object": hostile}).save("star.npz", overwrite=True)
    assert run(FIT) == 0
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page


def test_compare_and_inject():
    assert run("compare star.npz --planet planet.toml --out compared") == 0
    with Path("compared/comparison.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["rp"]) for row in csv.DictReader(file)] == approx([0.155] * 7, abs=5e-4)
    assert (
        run("inject star.npz --planet planet.toml --depths 0.01 --epochs 3 --jobs 1 --out trial")
        == 0
    )
    (summary,) = json.loads(Path("trial/injection.json").read_bytes())["summary"]
    assert summary["trials"] == 3 and summary["worst_ppm"] < 100


def test_reproduce_writes_every_figure_and_table_and_resumes():
    assert run("reproduce --quick --jobs 1 --out paper") == 0
    for name in [f"figures/figure-{k:02}.png" for k in range(1, 21)]:
        assert Path("paper", name).stat().st_size > 5000
    with Path("paper/tables/table-06.csv").open() as file:
        sine = next(csv.DictReader(file))
    assert float(sine["raw_ratio"]) == approx(1, abs=0.05) and float(sine["ica_ratio"]) < 1.25

    page, (lost, *kept) = Path("paper/index.html").read_bytes(), Path("paper/tasks").iterdir()
    written = [path.stat().st_mtime_ns for path in kept]
    lost.write_text("{")
    assert run("reproduce --quick --jobs 1 --out paper") == 0
    assert Path("paper/index.html").read_bytes() == page
    assert [path.stat().st_mtime_ns for path in kept] == written


def test_the_number_of_workers_changes_no_digit():
    trials = [Trial("inter-narrow", method=method) for method in ("ica", "pcd", "auto")]
    assert Lab(workers=Workers(1)).records(trials) == Lab(workers=Workers(2)).records(trials)


@pytest.mark.parametrize(
    "code",
    [
        "import pixica",
        "from pixica.cli.commands import main\ntry: main(['--help'])\nexcept SystemExit: pass",
        "import pixica; s = pixica.simulate(); pixica.detrend(s, s.truth.planet, 'pld')",
    ],
)
def test_no_plotting_or_fits_code_is_loaded_unasked(code):
    check = "\nimport sys; assert not {'matplotlib', 'astropy'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code + check], check=False).returncode == 0
