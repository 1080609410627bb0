"""A program written against a release's names and arguments keeps working."""

import inspect
from importlib import import_module

import pytest

import rarebound as rb
import release_cases as cases


def each(part):
    return [
        pytest.param(name, entry, id=f"{release}-{name}")
        for release in cases.RELEASES
        for name, entry in cases.recorded(release, "surface")[part].items()
    ]


@pytest.mark.usefixtures("light_engine")
@pytest.mark.parametrize(("address", "entry"), each("names"))
def test_a_public_name_keeps_its_arguments_and_its_members(address, entry):
    thing, faults = cases.public(address), []
    if "parameters" in entry:
        faults += cases.broken_calls(entry["parameters"], cases.parameters(thing))
    if "keys" in entry:
        assert list(thing) == entry["keys"]
    if "members" in entry:
        assert all(issubclass(thing, getattr(rb, base)) for base in entry["bases"])
        assert set(getattr(thing, "__abstractmethods__", ())) <= set(entry["abstract"])
        specimen = cases.specimen(thing)
        for name, before in entry["members"].items():
            if not hasattr(specimen, name):
                faults.append(f"{name} is gone")
            elif before is not None:
                now = cases.parameters(getattr(specimen, name))
                faults += [f"{name}: {fault}" for fault in cases.broken_calls(before, now)]
            elif inspect.ismethod(getattr(specimen, name)):
                faults.append(f"{name} has become a method")
    assert faults == []


@pytest.mark.parametrize("name", ["plots", "testing"])
def test_a_public_module_is_both_importable_and_an_attribute(name):
    assert getattr(rb, name) is import_module(f"rarebound.{name}")


@pytest.mark.usefixtures("light_engine")
@pytest.mark.parametrize(("name", "keys"), each("keys"))
def test_dicts_and_records_keep_their_keys(name, keys):
    assert set(keys) - cases.key_paths(cases.python_outputs()[name]) == set()


def test_a_bound_compares_and_formats_as_a_number():
    bound = rb.Bound("mine", 0.25, 0.98)
    assert 0.2 < bound < 0.3
    assert 0.25 <= bound <= 0.25
    assert (float(bound), f"{bound:.1e}") == (0.25, "2.5e-01")


@pytest.mark.parametrize(
    ("later", "faults"),
    [
        (lambda a, b=0, *, c=0: None, []),
        (lambda a, b=0, *, new=0, c=0: None, []),
        (lambda a, b=0, *, c=0, new: None, ["new is newly required"]),
        (lambda a, b, *, c=0: None, ["b is newly required"]),
        (lambda a, b=0: None, ["c is gone"]),
        (lambda a, other=0, *, c=0: None, ["b is gone"]),
        (lambda a, new=0, b=0, *, c=0: None, ["b has moved"]),
        (lambda a, *, b=0, c=0: None, ["b is now KEYWORD_ONLY"]),
        (lambda a, /, b=0, *, c=0: None, ["a is now POSITIONAL_ONLY"]),
    ],
)
def test_the_check_of_arguments_allows_additions_alone(later, faults):
    before = cases.parameters(lambda a, b=0, *, c=0: None)
    assert cases.broken_calls(before, cases.parameters(later)) == faults
