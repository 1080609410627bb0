"""A stand-alone solver that knows nothing of rarebound: python3 solver.py DECK LISTING.

It integrates the curvature of a tapered cantilever under its load, and lists the tip's deflection.
"""

import sys
from pathlib import Path


def deflection(deck: dict[str, float]) -> float:
    elements, tip = int(deck["ELEMENTS"]), 0.0
    length = deck["SPAN"] / elements
    for element in range(elements):
        to_tip = deck["SPAN"] - (element + 0.5) * length
        depth = deck["DEPTH"] * (1 - deck["TAPER"] * (1 - to_tip / deck["SPAN"]))
        curvature = deck["LOAD"] * to_tip**2 / 2 / (deck["MODULUS"] * depth**3 / 12)
        tip += curvature * to_tip * length
    return tip


def main(deck_path: str, listing_path: str) -> None:
    lines = (line.split("!")[0].split() for line in Path(deck_path).read_text().splitlines())
    deck = {words[0]: float(words[1]) for words in lines if words}
    if deck["DEPTH"] <= 0:
        sys.exit("DEPTH must be positive")
    number = f"{deflection(deck):.12E}".replace("E", "D")
    Path(listing_path).write_text(f"BEAM SOLVER\n TIP DEFLECTION = {number} MM\nEND\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
