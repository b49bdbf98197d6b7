"""Sphinx settings. The site is built from the notebooks' stored outputs, without running them."""

import json
import re
from importlib.metadata import version as installed_version
from pathlib import Path

from sphinx.util.logging import getLogger

project = html_title = "pixica"
author = "The pixica developers"
copyright = "The pixica developers, under the Apache-2.0 licence"
release = installed_version("pixica")

extensions = ["myst_nb", "sphinx-mathjax-offline"]
exclude_patterns = ["**/.ipynb_checkpoints", ".ipynb_checkpoints"]
html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_code_prompt_show, nb_code_prompt_hide = "Show the source", "Hide the source"


DIRECTIVE = re.compile(r"^#\s?\|\s*(\w+).*\n?", re.MULTILINE)


# Index pages are plain lists of links, which GitHub and Jupyter can show. The site's navigation
# is made from the list items that start with a link to a page, or to a folder of notebooks.
ROOT = Path(__file__).parent
INDEXES = ("index.ipynb", "beyond.md", "internals.md")
PAGE_ITEM = re.compile(r"^(?:-|\d+\.) \[[^]]+\]\(([\w/]+)\.(?:ipynb|md)\)", re.MULTILINE)
FOLDER_ITEM = re.compile(r"^- \[[^]]+\]\(([\w/]+)/\): (.+)$", re.MULTILINE)


def index_text(name: str) -> str:
    text = (ROOT / name).read_text(encoding="utf-8")
    if name.endswith(".md"):
        return text
    cells = json.loads(text)["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")


def listed(item: re.Pattern[str]) -> set[str]:
    """The pages, or the folders, that the indexes list."""
    return {match[1] for name in INDEXES for match in item.finditer(index_text(name))}


def toctree(pages: list[str], *options: str) -> str:
    return "\n".join(["\n\n```{toctree}", *options, *pages, "```\n"])


def with_navigation(markdown: str, pages: set[str]) -> str:
    """An index with a hidden toctree for each section, and each folder's notebooks spelled out."""
    for section in re.split(r"^(?=## )", markdown, flags=re.MULTILINE):
        if links := PAGE_ITEM.findall(section):
            caption = re.findall(r"\A## (.+)", section)
            markdown += toctree(links, ":hidden:", *(f":caption: {text}" for text in caption))

    def folder_section(item: re.Match[str]) -> str:
        folder, job = item.groups()
        inside = {page for page in pages if page.startswith(f"{folder}/")} - listed(PAGE_ITEM)
        return f"## {folder}/\n\n{job}" + toctree(sorted(inside), ":maxdepth: 1")

    return FOLDER_ITEM.sub(folder_section, markdown)


def report_unlisted(app, env, _names) -> None:
    folders = tuple(f"{folder}/" for folder in listed(FOLDER_ITEM))
    for page in sorted(env.found_docs - listed(PAGE_ITEM) - {"index"}):
        if not page.startswith(folders):
            getLogger(__name__).error(
                "No index lists this page. Add a list item that starts with a link to it in "
                "nbs/index.ipynb, or with a link to its folder in nbs/internals.md.",
                location=page,
            )


def without_directives(text: str) -> str:
    """A notebook with nbdev's directives gone, its hidden cells dropped and its source folded."""
    notebook, cells = json.loads(text), []
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        directives = set(DIRECTIVE.findall(source)) if cell["cell_type"] == "code" else set()
        if directives:
            cell["source"] = DIRECTIVE.sub("", source)
        if "export" in directives:
            names = re.findall(r"^(?:def|class) (\w+)", source, re.MULTILINE)
            prompt = f"Source: {', '.join(names)}" if names else "Imports and constants"
            cell["metadata"] |= {"tags": ["hide-input"], "mystnb": {"code_prompt_show": prompt}}
        if "hide_input" in directives:
            cell["metadata"]["tags"] = ["remove-input"]
        if not directives & {"hide", "default_exp"}:
            cells.append(cell)
    language = {"language_info": {"name": "python", "pygments_lexer": "ipython3"}}
    return json.dumps(notebook | {"cells": cells, "metadata": notebook["metadata"] | language})


def prepare_page(app, name: str, source: list[str]) -> None:
    if name == "index":
        notebook = json.loads(source[0])
        for cell in notebook["cells"]:
            if cell["cell_type"] == "markdown":
                cell["source"] = with_navigation("".join(cell["source"]), app.env.found_docs)
        source[0] = without_directives(json.dumps(notebook))
    elif f"{name}.md" in INDEXES:
        source[0] = with_navigation(source[0], app.env.found_docs)
    elif app.env.doc2path(name).suffix == ".ipynb":
        source[0] = without_directives(source[0])


def setup(app) -> None:
    app.connect("env-before-read-docs", report_unlisted)
    app.connect("source-read", prepare_page)
