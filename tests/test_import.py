"""Importing the package is cheap, and changes nothing global."""

import subprocess
import sys


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    return done.stdout.strip()


def test_import_does_not_load_torch():
    assert python("import sys, rarebound; print('torch' in sys.modules)") == "False"
