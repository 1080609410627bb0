"""Build the wheel, install it away from the checkout, and run the tutorial with that copy."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

WHERE = "import rarebound as a, rarebound_strategies as b; print(a.__file__); print(b.__file__)"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        site = Path(folder, "site")

        def python(*arguments: object) -> str:
            line, env = (
                [sys.executable, *map(str, arguments)],
                {**os.environ, "PYTHONPATH": str(site)},
            )
            return subprocess.run(
                line, cwd=folder, env=env, check=True, stdout=subprocess.PIPE, text=True
            ).stdout

        python("-m", "build", "--outdir", folder, Path(__file__).parents[1].absolute())
        wheel = next(Path(folder).glob("*.whl"))
        python("-m", "pip", "install", "--quiet", "--no-deps", "--target", site, wheel)
        if not all(line.startswith(str(site)) for line in python("-c", WHERE).splitlines()):
            sys.exit("The wheel lacks a package.")
        tutorial = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text("utf-8")
        python("-c", "\n".join(re.findall(r"^```python\n(.*?)^```", tutorial, re.M | re.S)))
        for command in (["init"], ["run", "--budget", "20"], ["report"]):
            python("-m", "rarebound", *command)
    print(f"{wheel.name}: ok")


if __name__ == "__main__":
    main()
