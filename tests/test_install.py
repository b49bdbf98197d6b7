"""A wheel, an sdist and a git URL each install outside the checkout, and run the demo."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHIPPED = ("LICENSE", "MANIFEST.in", "README.md", "pyproject.toml", "settings.ini", "setup.py")


def run(*command, cwd):
    done = subprocess.run(
        [*map(str, command)], cwd=cwd, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def package(kind, source):
    if kind != "git":
        run(sys.executable, "-m", "build", f"--{kind}", cwd=source)
        return next((source / "dist").iterdir())
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    for step in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "Snapshot"]):
        run("git", *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_install_and_demo(kind, tmp_path):
    source, home = tmp_path / "source", tmp_path / "venv"
    shutil.copytree(
        ROOT / "pixica", source / "pixica", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in SHIPPED:
        shutil.copy(ROOT / name, source)
    venv.create(home)
    python = home / "bin" / "python"
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-deps",
        package(kind, source),
        cwd=tmp_path,
    )
    # The dependencies are borrowed from this environment, to save downloading them three times.
    packages = next(home.glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(source)

    code = "import pixica.paper.lab as lab; print(lab.__file__, len(lab.published()))"
    assert run(python, "-c", code, cwd=tmp_path).split() == [
        str(packages / "pixica/paper/lab.py"),
        "52",
    ]
    assert "0.15" in run(home / "bin" / "pixica", "demo", "--out", "demo", cwd=tmp_path)
    assert (tmp_path / "demo" / "report.html").stat().st_size > 50_000
