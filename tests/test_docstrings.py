"""Each public name has a NumPy-style docstring, whose example runs beside the example's case."""

import doctest
import functools
import inspect
import re

import pytest

import tsm_fenicsx as tsm

from support import cli

pytestmark = pytest.mark.optimised


def public_names():
    for name in tsm.__all__:
        yield name, (owner := getattr(tsm, name))
        for key, member in vars(owner).items() if inspect.isclass(owner) else ():
            has_docstring = inspect.isroutine(member) or isinstance(member, property)
            if (key == "__call__" or key[0] != "_") and has_docstring:
                yield f"{name}.{key}", getattr(owner, key)


PUBLIC = dict(public_names())


def section(name, heading):
    docstring = inspect.cleandoc(PUBLIC[name].__doc__ or "")
    found = re.search(rf"^{heading}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", docstring, re.M | re.S)
    return found[1] if found else ""


def arguments(name):
    """Users get a `Series` from a result, and never make one."""
    member = PUBLIC[name]
    if inspect.isclass(member):
        member = None if member is tsm.Series else vars(member).get("__init__")
    return set(inspect.signature(member).parameters) - {"self"} if callable(member) else set()


@pytest.fixture(scope="module")
def example_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docstrings")
    cli("init", "plate_with_hole", cwd=folder, check=True)
    return folder


def test_every_kind_of_member_is_found():
    assert {"run", "Case.load", "Law.hooke", "Result.times", "Series.mean"} <= set(PUBLIC)
    assert isinstance(PUBLIC["Series.mean"], functools.cached_property)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_parameters_are_described(name):
    headings = re.findall(r"^([*\w][*\w, ]*?)(?: : .*)?$", section(name, "Parameters"), re.M)
    assert set(re.findall(r"\w+", " ".join(headings))) == arguments(name)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, example_folder, monkeypatch):
    monkeypatch.chdir(example_folder)
    example = doctest.DocTestParser().get_doctest(section(name, "Examples"), {}, name, None, 0)
    assert example.examples, f"{name} has no section Examples with code."
    report = []
    doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(
        example, out=report.append
    )
    assert not report, "".join(report)
