"""Build pixica from the metadata in settings.ini."""

from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup

ROOT = Path(__file__).parent
parser = ConfigParser(interpolation=None)
parser.read(ROOT / "settings.ini", encoding="utf-8")
settings = parser["DEFAULT"]


def lines(key: str) -> list[str]:
    """The entries of a setting that lists one per line."""
    return settings[key].strip().splitlines()


setup(
    name=settings["lib_name"],
    version=settings["version"],
    description=settings["description"],
    long_description=(ROOT / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    author=settings["author"],
    license_expression=settings["license"],
    keywords=settings["keywords"].split(),
    classifiers=[
        "Intended Audience :: Science/Research",
        "Operating System :: OS Independent",
        "Programming Language :: Python :: 3",
        "Topic :: Scientific/Engineering :: Astronomy",
        "Typing :: Typed",
    ],
    packages=find_packages(include=["pixica", "pixica.*"]),
    package_data={"": ["py.typed", "*.csv"]},
    install_requires=lines("requirements"),
    extras_require={
        **{
            name: lines(f"{name}_requirements")
            for name in ("arviz", "cluster", "lightkurve", "lab")
        },
        "dev": lines("lab_requirements") + lines("dev_requirements"),
    },
    entry_points={"console_scripts": lines("console_scripts")},
)
