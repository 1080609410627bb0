"""`python -m rarebound`."""

import sys

from rarebound.cli import main

if __name__ == "__main__":
    sys.exit(main())
