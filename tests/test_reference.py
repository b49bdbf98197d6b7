"""The references are up to date, and their examples run."""

import doctest
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pixica

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "nbs/guide/api.md").read_text(encoding="utf-8")
ENTRIES = dict(re.findall(r"^###+ `([\w.]+)`\n(.*?)(?=^##|\Z)", PAGE, re.MULTILINE | re.DOTALL))


@pytest.fixture(scope="module")
def given():
    """The names that the top of the page says that examples start with."""
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    assert names["pixica"] is pixica and names["np"] is np
    return names


@pytest.mark.skipif(sys.version_info >= (3, 13), reason="argparse lays help out differently")
def test_the_pages_are_what_the_docstrings_give():
    check = (
        "import reference as r; assert all(p.read_text('utf-8') == t for p, t in r.pages().items())"
    )
    run = subprocess.run([sys.executable, "-B", "-c", check], cwd=ROOT / "nbs", check=False)
    assert run.returncode == 0, "Run 'make export'."


def test_every_function_says_what_it_returns_and_has_an_example():
    functions = [name for name, text in ENTRIES.items() if "```python" in text]
    giving = [name for name in functions if re.search(r"\) -> (?!None)", ENTRIES[name])]
    assert len(giving) > 50
    assert [name for name in giving if "**Returns.**" not in ENTRIES[name]] == []
    assert [name for name in functions if ">>>" not in ENTRIES[name]] == []


@pytest.mark.filterwarnings("ignore::pixica.PixicaWarning")
@pytest.mark.parametrize("name", [name for name, text in ENTRIES.items() if ">>>" in text])
def test_example(name, given, tmp_path, monkeypatch):
    if ".datasets." in name and not os.environ.get("PIXICA_DATA"):
        pytest.skip("it would download")
    monkeypatch.chdir(tmp_path)
    source = "".join(re.findall(r"```pycon\n(.*?)```", ENTRIES[name], re.DOTALL))
    example = doctest.DocTestParser().get_doctest(source, dict(given), name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    plt.close("all")
    assert outcome.attempted and not outcome.failed


def test_the_front_page_says_what_the_readme_says():
    cells = json.loads((ROOT / "nbs/index.ipynb").read_text(encoding="utf-8"))["cells"]
    front = " ".join(" ".join("".join(cell["source"]) for cell in cells).split())
    readme = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split()).replace(
        "(nbs/", "("
    )
    opening = readme[: readme.index(" In a clone")]
    claims = readme[readme.index("## How well it does") : readme.index("## The paper")]
    assert opening in front and claims in front
