"""Run each notebook as a test, and share the real-data fixture with tests/.

A notebook's exported cells are not executed: its other cells run in the namespace of the
exported module. So the assertions test the code that users install, and coverage sees it.
"""

import importlib
import json
import os
import re
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

pytest_plugins = ["public_names"]  # in tests/; it adds --every-name

matplotlib.use("Agg")
threadpool_limits(1)  # pytest runs one process per core already
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

EXPORTED = re.compile(r"^#\|\s*exporti?\b", re.MULTILINE)
MODULE = re.compile(r"^#\|\s*default_exp\s+(\S+)", re.MULTILINE)
NEEDS_DATA = re.compile(r"^#\|\s*needs_data\b", re.MULTILINE)
NO_DATA = "PIXICA_DATA is not set: it names the folder of real telescope data"


@pytest.fixture(scope="session")
def data():
    """The folder of real observations. Once it is named, a missing file is a failure."""
    if not os.environ.get("PIXICA_DATA"):
        pytest.skip(NO_DATA)
    return Path(os.environ["PIXICA_DATA"])


def pytest_collect_file(parent, file_path):
    if file_path.suffix == ".ipynb":
        return Notebook.from_parent(parent, path=file_path)
    return None


class Notebook(pytest.File):
    def collect(self):
        yield NotebookRun.from_parent(self, name="cells")


class NotebookRun(pytest.Item):
    def runtest(self):
        notebook = json.loads(self.path.read_text(encoding="utf-8"))
        cells = ["".join(c["source"]) for c in notebook["cells"] if c["cell_type"] == "code"]
        namespace = {"__name__": "__main__"}
        if target := MODULE.search("\n".join(cells)):
            namespace |= vars(importlib.import_module(f"pixica.{target[1]}"))
        for number, source in enumerate(cells, start=1):
            if EXPORTED.search(source):
                continue
            if NEEDS_DATA.search(source) and not os.environ.get("PIXICA_DATA"):
                pytest.skip(NO_DATA)
            exec(compile(source, f"{self.path.name}, code cell {number}", "exec"), namespace)
            plt.close("all")

    def repr_failure(self, excinfo):
        return excinfo.getrepr(style="native")

    def reportinfo(self):
        return self.path, 0, self.path.name
