"""Write the Python and command references as plain Markdown, from the docstrings and `--help`.

They are committed, so that they read on GitHub and in Jupyter. `make export` runs this.
"""

import contextlib
import functools
import inspect
import io
import os
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

from pixica.cli.commands import main

GUIDE = Path(__file__).parent / "guide"
MARK = "<!-- The rest is written by nbs/reference.py. -->\n"
SECTIONS = {
    "Data in": "read read_visits read_planet simulate PixelSeries Planet"
    " datasets.hd189733b datasets.trappist1b datasets.wasp43",
    "Fitting": "fit Model Kernel Gaussian Uniform detrend compare inject",
    "Results": "FitResult load_result Estimate VisitResult LightCurve Comparison Recovery",
    "Spectra": "read_spectra simulate_spectra SpectralSeries fit_spectrum Spectrum load_spectrum"
    " SpectrumRecovery",
    "Errors": "PixicaError PixicaWarning",
    "Source separation": "separation.EFICA separation.WASOBI separation.MULTICOMBI",
}
RETURNED = "FitResult Estimate VisitResult Comparison Recovery Spectrum SpectrumRecovery"
COMMANDS = (
    "fit",
    "spectrum",
    "temperature",
    "compare",
    "inject",
    "batch",
    "reproduce",
    "simulate",
    "demo",
)
HEADINGS = {"Args": "Parameters", "Attributes": "Attributes", "Raises": "Raises"}


def short(annotated: str) -> str:
    """Annotations without their modules."""
    annotated = re.sub(r"numpy\.ndarray\[.*?dtype\[typing\.Any\]\]", "ndarray", annotated)
    annotated = re.sub(r"'([^']*(?:Axes|Figure|Series|Spectrum|Planet)[^']*)'", r"\1", annotated)
    return re.sub(r"\b(?:[a-z_]+\.)+(?=[A-Za-z])", "", annotated)


def signature(name: str, thing: Any) -> str:
    whole = inspect.signature(thing)
    parts, is_starred = [], False
    for own in (own for own in whole.parameters.values() if own.name != "self"):
        parts += ["*"] * (own.kind == own.KEYWORD_ONLY and not is_starred)
        is_starred |= own.kind in (own.KEYWORD_ONLY, own.VAR_POSITIONAL)
        parts.append(re.sub(r"= Planet\(.*", "= ...", short(str(own))))
    returned = short(inspect.formatannotation(whole.return_annotation))
    ending = "" if inspect.isclass(thing) else f" -> {returned}"
    line = f"{name}({', '.join(parts)}){ending}"
    tall = "".join(f"    {part},\n" for part in parts)
    return line if len(line) <= 84 else f"{name}(\n{tall}){ending}"


def markdown(docstring: str) -> str:
    """A docstring in Google's style."""

    def section(match: re.Match[str]) -> str:
        title, body = match[1], textwrap.dedent(match[2]).strip()
        if title == "Example":
            return f"```pycon\n{body}\n```\n\n"
        if title not in HEADINGS:
            return f"**{title}.** {body}\n\n"
        items = re.sub(r"^([*\w]+): ", r"- `\1`: ", body, flags=re.MULTILINE)
        return f"**{HEADINGS[title]}**\n\n{items.replace('    ', '  ')}\n\n"

    plain = docstring.replace("``", "`") + "\n"
    return re.sub(r"^(\w+):\n((?:    .*\n|\n)+)", section, plain, flags=re.MULTILINE).strip()


def members(cls: type) -> Iterator[tuple[str, Any]]:
    """The methods and properties that pixica gives a class, if they have a docstring."""
    bases = [base for base in reversed(cls.__mro__) if base.__module__.startswith("pixica.")]
    for name, member in {k: v for base in bases for k, v in vars(base).items()}.items():
        is_property = isinstance(member, property | functools.cached_property)
        is_own = inspect.isfunction(member) and member.__module__.startswith("pixica.")
        if not name.startswith("_") and (is_property or is_own) and member.__doc__:
            yield name, member


def entry(name: str, thing: Any, level: str = "###") -> Iterator[str]:
    yield f"{level} `{name}`"
    own_name = name.rpartition(".")[2]
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    if callable(thing) and not is_error and own_name not in RETURNED.split():
        yield f"```python\n{signature(own_name, thing)}\n```"
    yield markdown(inspect.cleandoc(thing.__doc__))
    for key, member in members(thing) if inspect.isclass(thing) else ():
        yield from entry(f"{own_name}.{key}", member, "####")


def python_reference() -> Iterator[str]:
    for title, names in SECTIONS.items():
        yield f"## {title}"
        for name in (f"pixica.{name}" for name in names.split()):
            yield from entry(name, pkgutil.resolve_name(name))


def command_reference() -> Iterator[str]:
    for command in COMMANDS:
        with (
            patch.dict(os.environ, COLUMNS="84", NO_COLOR="1"),
            contextlib.redirect_stdout(io.StringIO()) as text,
            contextlib.suppress(SystemExit),
        ):
            main([command, "--help"])
        yield f"## pixica {command}\n\n```text\n{text.getvalue()}```"


def pages() -> dict[Path, str]:
    """Each page as it should be: its own opening, and then what is written here."""
    parts = {GUIDE / "api.md": python_reference(), GUIDE / "commands.md": command_reference()}
    return {
        path: "\n".join([path.read_text("utf-8").partition(MARK)[0] + MARK, "\n\n".join(own), ""])
        for path, own in parts.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
