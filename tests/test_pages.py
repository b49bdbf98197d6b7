"""The pages must work for a reader on GitHub or in Jupyter, who has only the clone."""

import json
import re
from pathlib import Path
from urllib.parse import unquote

ROOT = Path(__file__).parents[1]
PAGES = [
    path
    for path in (*ROOT.glob("*.md"), *ROOT.glob("nbs/**/*.md"), *ROOT.glob("nbs/**/*.ipynb"))
    if ".ipynb_checkpoints" not in path.parts
]
CODE_OR_MATHS = re.compile(r"```.*?```|`[^`]*`|\$\$.*?\$\$|\$[^$\n]*\$", re.DOTALL)
RELATIVE_LINK = re.compile(r"\]\((?!\w+:)([^)#\s]+)")
READS_REAL_DATA = re.compile(r"PIXICA_DATA|\bdata_path\(|\bhd189733b\(")


def cells(page, kind):
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".md":
        return [text] if kind == "markdown" else []
    return ["".join(c["source"]) for c in json.loads(text)["cells"] if c["cell_type"] == kind]


def test_relative_links_resolve():
    links = [
        (page, target)
        for page in PAGES
        for text in cells(page, "markdown")
        for target in RELATIVE_LINK.findall(CODE_OR_MATHS.sub("", text))
    ]
    broken = [
        f"{page.relative_to(ROOT)}: {target}"
        for page, target in links
        if not (page.parent / unquote(target)).exists()
    ]
    assert links
    assert not broken, "\n".join(broken)


def test_no_page_shows_a_toctree():
    assert not [page for page in PAGES if "```{toctree}" in "".join(cells(page, "markdown"))]


def test_cells_that_read_real_data_say_so():
    unmarked = [
        page
        for page in PAGES
        for code in cells(page, "code")
        if READS_REAL_DATA.search(code) and not re.search(r"#\| (export|needs_data)", code)
    ]
    assert not unmarked, "Start such a cell with '#| needs_data', so that nbdev-test skips it."
