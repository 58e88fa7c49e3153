"""Every public name has a numpydoc docstring, and its example runs."""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property

import pytest

import pidsync_net
from pidsync_net import paper, plants
from pidsync_net.plants import datagram, fmi, mujoco, ros2

PUBLIC = [
    *(getattr(home, name) for home in (pidsync_net, paper, plants, ros2) for name in home.__all__),
    datagram.Device,
    fmi.Unit,
    mujoco.Body,
]
MADE_FOR_THE_USER = (pidsync_net.Network,)
SECTION = re.compile(r"^(\w+)\n-{3,}\n", re.MULTILINE)
ENTRY = re.compile(r"^(\S.*?)(?: : .*)?\n +\S", re.MULTILINE)
each_public_name = pytest.mark.parametrize("thing", PUBLIC, ids=lambda thing: thing.__name__)


def sections(thing):
    summary, *parts = SECTION.split(inspect.getdoc(thing) or "")
    assert summary.strip(), f"{thing} has no summary"
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(thing, section):
    entries = ENTRY.findall(sections(thing).get(section, ""))
    return [name.lstrip("*") for entry in entries for name in entry.split(", ")]


def parameters(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


def check_function(function):
    assert described(function, "Parameters") == parameters(function), function
    if inspect.signature(function).return_annotation is not None:
        assert described(function, "Returns") or described(function, "Yields"), function


@each_public_name
def test_it_describes_all_that_it_takes_and_gives(thing):
    if not inspect.isclass(thing):
        check_function(thing)
        return
    if dataclasses.is_dataclass(thing):
        assert described(thing, "Attributes") == [x.name for x in dataclasses.fields(thing)]
    elif "__init__" in vars(thing) and thing not in MADE_FOR_THE_USER:
        assert described(thing, "Parameters") == parameters(thing)
    for name in [name for name in vars(thing) if not name.startswith("_")]:
        member = getattr(thing, name)
        if isinstance(member, property | cached_property):
            assert member.__doc__, name
        elif inspect.isroutine(member):
            # A shipped plant's methods are described by the ones that they implement.
            check_function(getattr(thing.__base__, name, member))


@each_public_name
def test_its_example_runs(thing):
    text = SECTION.split(inspect.cleandoc(thing.__doc__))
    assert "Examples" in text
    example = doctest.DocTestParser().get_doctest(text[-1], {}, thing.__name__, None, 0)
    failures = []
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=failures.append)
    assert outcome.attempted
    assert not outcome.failed, "".join(failures)
