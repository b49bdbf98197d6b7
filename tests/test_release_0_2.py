"""A program written for pixica 0.2 keeps working. `release_0_2.json` is 0.2's: never edit it.

In its signatures, a dot marks a parameter that could only be given by name.
"""

import argparse
import inspect
import json
import pkgutil
import re
from pathlib import Path

import pytest

import pixica
from pixica.cli.arguments import build_parser

OLD = json.loads((Path(__file__).parent / "release_0_2.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", OLD["signatures"])
def test_every_call_means_what_it_did(name):
    now = inspect.signature(pkgutil.resolve_name(name)).parameters
    old = re.findall(r"(?:^|, )([.*]*)([a-zA-Z_]\w*)(?:=(\(.*?\)|[^,]*))?", OLD["signatures"][name])
    positional = [key for mark, key, _ in old if not mark]
    assert list(now)[: len(positional)] == positional
    for mark, key, default in old:
        assert key in now or "*" in mark
        assert not default or repr(now[key].default) == default
    added = [own for key, own in now.items() if key not in [key for _, key, _ in old]]
    assert all(own.default is not own.empty or own.kind == own.VAR_KEYWORD for own in added)


def test_every_flag_is_still_there():
    actions = build_parser()._actions
    (commands,) = (own.choices for own in actions if isinstance(own, argparse._SubParsersAction))
    for command, flags in OLD["flags"].items():
        now = {flag for action in commands[command]._actions for flag in action.option_strings}
        assert set(flags.split()) <= now


def test_the_figures_that_its_tutorials_imported_still_draw():
    from pixica.results.figures import plot_event

    series = pixica.simulate("inter-narrow")
    result = pixica.fit(series, {"b": series.truth.planet}, "pld", free=["rp"], sampler="laplace")
    model = plot_event(result, None, "b").lines[-1].get_ydata()
    assert model.min() == pytest.approx(1 - 0.155**2, abs=2e-4)
