"""A pytest plugin: with --every-name, a run fails unless it has used the whole public interface.

A name counts once it is called. A command or flag counts once `main` has acted on it, and not if
it was refused. Other processes than pytest's own are not watched.
"""

import argparse
import functools
import inspect
import pkgutil
import re
import sys
from pathlib import Path

import pytest

import pixica

REFERENCE = Path(__file__).parents[1] / "nbs/guide/api.md"
# The special methods that a user reaches through syntax, or through a notebook's display.
SPECIAL = "__getitem__ __contains__ __len__ __float__ __format__ __str__ __repr__ _repr_html_"
BAD_INPUT = 2  # the exit status


def documented():
    """The full names of the functions and classes in the reference."""
    text = REFERENCE.read_text(encoding="utf-8")
    return set(re.findall(r"^### `([\w.]+)`", text, re.MULTILINE))


def exported():
    """The full names in the `__all__` of each public module."""
    modules = pixica, pixica.datasets, pixica.separation
    return {f"{module.__name__}.{name}" for module in modules for name in module.__all__}


def members(cls):
    """The public methods and properties that pixica gives a class, inherited ones included."""
    own = [base for base in reversed(cls.__mro__) if base.__module__.startswith("pixica.")]
    return {
        name: member
        for base in own
        for name, member in vars(base).items()
        if not name.startswith("_") or name in SPECIAL.split()
    }


def flags_of(parser):
    return {flag for action in parser._actions for flag in action.option_strings} - {"-h", "--help"}


def command_line():
    """The name under which each command, and each pair of command and flag, is counted."""
    from pixica.cli.arguments import build_parser

    parser = build_parser()
    (commands,) = (a.choices for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    names = {(flag, flag): f"pixica {flag}" for flag in flags_of(parser)}
    for command, subparser in commands.items():
        names[command, command] = f"pixica {command}"
        for flag in flags_of(subparser):
            # Other commands take these from fit or spectrum, and one function reads them for all.
            sources = ("fit", "spectrum") if command in ("compare", "inject", "spectrum") else ()
            owner = next((name for name in sources if flag in flags_of(commands[name])), command)
            names[command, flag] = f"pixica {owner} {flag}"
    return names


def substitute(original, stand_in):
    """Replace a function in every module that holds it, so that it still pickles by name."""
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] == "pixica":
            held = [key for key, value in vars(module).items() if value is original]
            vars(module).update(dict.fromkeys(held, stand_in))


class Watch:
    """Records what is run, gathers that from xdist's workers, and reports the rest."""

    def __init__(self):
        self.public, self.run = set(), set()
        for name, thing in [(n, pkgutil.resolve_name(n)) for n in documented() | exported()]:
            if inspect.isclass(thing):
                self.watch_class(thing)
            else:
                substitute(thing, self.watched(thing, name))
        self.watch_main()

    def watched(self, function, name):
        self.public.add(name)

        @functools.wraps(function)
        def recording(*args, **kwargs):
            self.run.add(name)
            return function(*args, **kwargs)

        return recording

    def watch_class(self, cls):
        cls.__init__ = self.watched(cls.__init__, cls.__name__)
        for key, member in members(cls).items():
            name = f"{cls.__name__}.{key}"
            if isinstance(member, property):
                setattr(cls, key, member.getter(self.watched(member.fget, name)))
            elif isinstance(member, classmethod | staticmethod):
                setattr(cls, key, type(member)(self.watched(member.__func__, name)))
            elif isinstance(member, functools.cached_property):
                member.func = self.watched(member.func, name)
            elif inspect.isfunction(member):
                setattr(cls, key, self.watched(member, name))

    def watch_main(self):
        from pixica.cli.commands import main

        names = command_line()
        self.public.update(names.values())

        @functools.wraps(main)
        def recording(argv=None):
            status = BAD_INPUT
            try:
                status = main(argv)
            except SystemExit:  # argparse answers --version by exiting
                status = 0 if "--help" not in (argv or ()) else status
                raise
            finally:
                if argv and status != BAD_INPUT:
                    pairs = [(argv[0], word.partition("=")[0]) for word in argv]
                    self.run.update(names[pair] for pair in pairs if pair in names)
            return status

        substitute(main, recording)

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node):
        self.run.update(getattr(node, "workeroutput", {}).get("public_names", ()))

    def pytest_sessionfinish(self, session):
        if hasattr(session.config, "workeroutput"):
            session.config.workeroutput["public_names"] = sorted(self.run)
        elif self.public - self.run and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter):
        missed = sorted(self.public - self.run)
        title = f"{len(self.run)} of {len(self.public)} public names and flags were run"
        terminalreporter.section(title, red=bool(missed))
        for name in missed:
            terminalreporter.line(f"No test runs {name}")


def pytest_addoption(parser):
    text = "fail unless every public name, method, command and flag is run"
    parser.addoption("--every-name", action="store_true", help=text)


def pytest_configure(config):
    if config.getoption("--every-name"):
        config.pluginmanager.register(Watch())
