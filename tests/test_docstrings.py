"""Every public name explains all its arguments, and has an example. `make examples` runs those."""

import inspect
import re
from pathlib import Path

import pytest

import rarebound as rb

MODULES = ("plots", "testing")
NAMES = [
    *(name for name in rb.__all__ if name not in (*MODULES, "__version__")),
    *(f"{module}.{name}" for module in MODULES for name in getattr(rb, module).__all__),
]
REFERENCE = (Path(__file__).parents[1] / "docs" / "reference.md").read_text()


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_is_documented(name):
    thing = rb
    for part in name.split("."):
        thing = getattr(thing, part)
    text = inspect.getdoc(thing)
    assert ">>> " in text
    assert re.search(rf"^::: rarebound\.(\w+\.)*{thing.__name__}$", REFERENCE, re.MULTILINE)
    if "not built by hand" not in text and not (
        inspect.isclass(thing) and issubclass(thing, Exception)
    ):
        explained = {
            n
            for names in re.findall(r"^    (\S.*?):", text, re.M)
            for n in re.findall(r"\w+", names)
        }
        assert set(inspect.signature(thing).parameters) - explained == set()
