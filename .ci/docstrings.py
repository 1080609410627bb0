"""Run the examples in the docstrings of the public names, each in a new folder."""

import doctest
import sys
import tempfile
from contextlib import chdir
from typing import Any

import rarebound as rb
from rarebound.design.strategy import strategies


def failures(thing: Any) -> int:
    names = {"rb": rb, thing.__name__: thing}
    test = doctest.DocTestParser().get_doctest(thing.__doc__, names, thing.__name__, None, None)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return doctest.DocTestRunner().run(test).failed


if __name__ == "__main__":
    things = [
        getattr(module, name) for module in (rb, rb.plots, rb.testing) for name in module.__all__
    ]
    things += map(strategies.lookup, strategies.names())
    failed = sum(failures(thing) for thing in dict.fromkeys(things) if callable(thing))
    print(f"docstrings: {f'{failed} examples failed' if failed else 'ok'}")
    sys.exit(bool(failed))
