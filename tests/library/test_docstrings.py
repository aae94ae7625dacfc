"""help() explains every public name, and the library's page agrees with it."""

import inspect
import re
from math import pi

import pytest

import parallel_lri as lri
from parallel_lri.analysis.results import Results
from parallel_lri.studies.study import Study

from support.launch import PROJECT

PAGE = (PROJECT / "docs" / "library.md").read_text()
SECTIONS = {lri.Grid: "Grid", lri.Solver: "Solver", Results: "open_run", Study: "converge"}
PUBLIC = {name: (getattr(lri, name), PAGE) for name in lri.__all__ if name != "__version__"} | {
    f"{kind.__name__}.{name}": (getattr(kind, name), PAGE.partition(f"## {title}\n")[2].partition("\n## ")[0])
    for kind, title in SECTIONS.items()
    for name in dir(kind)
    if not name.startswith("_")
}


def arguments_of(member):
    """As a signature with no annotations, and without `self`."""
    given = inspect.signature(member).parameters.values()
    return inspect.Signature([one.replace(annotation=one.empty) for one in given if one.name != "self"]).parameters


def takes_arguments(member):
    return callable(member) and not (isinstance(member, type) and issubclass(member, Exception))


@pytest.mark.parametrize("name", PUBLIC)
def test_help_explains_it_and_each_of_its_arguments(name):
    member, _ = PUBLIC[name]
    if callable(member) or isinstance(member, property):  # the rest are fields of a dataclass
        assert member.__doc__
    if takes_arguments(member):
        listed = inspect.getdoc(member).partition("Args:\n")[2].partition("\n\n")[0]
        assert set(re.findall(r"^    (\w+): \S", listed, re.MULTILINE)) == set(arguments_of(member))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_page_has_it_with_the_same_arguments_and_defaults(name):
    (member, section), last = PUBLIC[name], name.rpartition(".")[2]
    if not takes_arguments(member):
        assert f"`{last}`" in section
        return
    shown = re.search(rf"`{last}\(([^`]*)\)`", section)[1]
    assert dict(arguments_of(eval(f"lambda {' '.join(shown.split())}: 0", {"pi": pi}))) == dict(arguments_of(member))
