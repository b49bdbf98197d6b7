"""Sphinx settings. The site is built from the notebooks' stored outputs, without running them."""

import contextlib
import io
import json
import os
import re
from importlib.metadata import version as installed_version

from pixica.cli.commands import main

project = html_title = "pixica"
author = "The pixica developers"
copyright = "The pixica developers, under the Apache-2.0 licence"
release = installed_version("pixica")

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
exclude_patterns = ["**/.ipynb_checkpoints", ".ipynb_checkpoints"]
html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
nb_execution_mode = "off"
nb_code_prompt_show, nb_code_prompt_hide = "Show the source", "Hide the source"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True

DIRECTIVE = re.compile(r"^#\s?\|\s*(\w+).*\n?", re.MULTILINE)
COMMANDS = ("fit", "compare", "inject", "batch", "reproduce", "simulate", "demo")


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


def command_help(command: str) -> str:
    os.environ["COLUMNS"] = "84"
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([command, "--help"])
    return f"\n## pixica {command}\n\n```text\n{text.getvalue()}```\n"


def prepare_page(app, name: str, source: list[str]) -> None:
    if app.env.doc2path(name).suffix == ".ipynb":
        source[0] = without_directives(source[0])
    elif name == "guide/commands":
        source[0] += "".join(map(command_help, COMMANDS))


def setup(app) -> None:
    app.connect("source-read", prepare_page)
