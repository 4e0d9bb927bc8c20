"""Whatever a release offered is still there. `scripts/record_release.py` wrote the lists."""

import json
import shutil
from pathlib import Path

import pytest

from scripts import record_release as today

FIXTURES = Path(__file__).parent / "runner" / "store" / "fixtures"


@pytest.fixture(params=["0.1.0", "0.2.0"])
def release(request):
    return FIXTURES / request.param


@pytest.fixture
def released(release):
    return json.loads((release / "surface.json").read_text())


def broken_calls(old, new):
    """Why some call that suited the `old` parameters would fail or mean something else."""

    def by_place(parameters):
        return parameters[: next((i for i, p in enumerate(parameters) if p[0] == "*"), None)]

    def names(parameters):
        return [p.partition("=")[0] for p in parameters]

    if names(by_place(new))[: len(by_place(old))] != names(by_place(old)):
        yield "the order changed"
    yield from (f"{p} is gone or changed" for p in old if p != "*" and p not in [*new, *names(new)])
    yield from (f"{p} is now required" for p in new if p[0] != "*" and "=" not in p and p not in old)


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        ("a b=1 * c=2 d=3", False),
        ("a=0 b=1 c=2", False),
        ("a d=3 b=1 * c=2", True),
        ("a * b=1 c=2", True),
        ("a b=5 * c=2", True),
        ("a b * c=2", True),
        ("a b=1", True),
        ("a b=1 * c=2 d", True),
    ],
)
def test_a_change_that_breaks_a_caller_is_told_from_one_that_does_not(new, broken):
    assert any(broken_calls(["a", "b=1", "*", "c=2"], new.split())) == broken


def test_every_name_takes_the_calls_that_it_took(released):
    names = today.python_names()
    assert not released["python"].keys() - names.keys()
    # Only eigenshot makes results, so they may gain attributes. A spec's keys are tested below.
    exempt = (".Result", ".Status", "Fit", ".Spec")
    called = {name: old for name, old in released["python"].items() if old and not name.endswith(exempt)}
    assert not [(name, why) for name, old in called.items() for why in broken_calls(old, names[name])]


def test_a_plug_in_needs_no_new_method(released):
    for kind, methods in today.required_of_plug_ins().items():
        assert set(methods) <= set(released["plug-ins"][kind])


def assert_kept(released, now):
    assert not [(where, item) for where in released for item in released[where] if item not in now[where]]


def test_every_command_has_its_flags(released):
    assert_kept(released["flags"], today.flags())


def test_every_spec_key_and_choice_is_in_the_schema(released):
    assert_kept(released["spec"], {"keys": today.spec_keys()})


@pytest.mark.slow
def test_every_command_prints_its_json_keys(release, released):
    shutil.copytree(release, ".", dirs_exist_ok=True)
    assert_kept(released["json"], today.json_keys(json.loads(Path("stores.json").read_text())))
