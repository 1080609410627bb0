"""How inputs depend on each other: copulas, conditional laws, fields and shares."""
