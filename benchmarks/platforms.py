"""Print in Markdown what pip resolves for each Python and platform. Nothing is installed or run.

Name versions or platforms, such as `3.14` or `windows`, to ask only for those.
"""

import json
import re
import subprocess
import sys
from configparser import ConfigParser
from pathlib import Path
from tempfile import TemporaryDirectory

PYTHONS = ("3.11", "3.12", "3.13", "3.14")


def linux_tags(machine: str) -> list[str]:
    """pip does not work out that a new glibc runs the wheels of older ones."""
    return [f"manylinux2014_{machine}", *(f"manylinux_2_{k}_{machine}" for k in range(17, 29))]


PLATFORMS = {
    "linux-x86": linux_tags("x86_64"),
    "linux-arm": linux_tags("aarch64"),
    "mac-arm": ["macosx_14_0_arm64"],
    "mac-intel": ["macosx_14_0_x86_64"],
    "windows": ["win_amd64"],
}
# These lack wheels for some platforms, so they are asked for apart from the rest.
COMPILED = ("batman-package", "celerite2")
SHOWN = ("numpy", "scipy", "astropy")


def requirements() -> dict[str, str]:
    """The run-time requirements by name, without markers, which pip would judge by this machine."""
    settings = ConfigParser(interpolation=None)
    settings.read(Path(__file__).parent.parent / "settings.ini", encoding="utf-8")
    lines = settings["DEFAULT"]["requirements"].strip().splitlines()
    return {re.split("[<>=;]", line)[0]: line.partition(";")[0] for line in lines}


def resolved(wanted: list[str], python: str, platform: str, *flags: str) -> dict[str, str] | str:
    """The version of each wheel that pip would install, or else the requirement that has none."""
    command = [sys.executable, "-m", "pip", "install", "--dry-run", "--quiet", "--report", "-"]
    command += ["--ignore-installed", "--only-binary", ":all:", "--python-version", python, *flags]
    command += [f"--platform={tag}" for tag in PLATFORMS[platform]]
    with TemporaryDirectory() as unused:
        command += ["--target", unused, *wanted]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    if lacking := re.search(r"No matching distribution found for (\S+)", done.stderr):
        return lacking[1]
    if done.returncode:
        sys.exit(done.stderr)
    packages = [entry["metadata"] for entry in json.loads(done.stdout)["install"]]
    return {package["name"].lower().replace("_", "-"): package["version"] for package in packages}


def row(python: str, platform: str) -> list[str]:
    wanted, cells = requirements(), [platform, python]
    for name in COMPILED:
        found = resolved([wanted.pop(name)], python, platform, "--no-deps")
        cells.append("from source" if isinstance(found, str) else found[name])
    rest = resolved(list(wanted.values()), python, platform)
    if isinstance(rest, str):
        return [*cells, f"no wheel of {rest}"]
    return [*cells, "wheels: " + ", ".join(f"{name} {rest[name]}" for name in SHOWN)]


def main(names: list[str]) -> None:
    if unknown := set(names) - {*PYTHONS, *PLATFORMS}:
        sys.exit(f"Unknown name {min(unknown)}. Choose from: {', '.join([*PYTHONS, *PLATFORMS])}.")
    print("| Platform | Python | batman | celerite2 | All the rest |\n|---|---|---|---|---|")
    for platform in [name for name in PLATFORMS if name in names] or PLATFORMS:
        for python in [name for name in PYTHONS if name in names] or PYTHONS:
            print("|", " | ".join(row(python, platform)), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
