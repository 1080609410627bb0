"""Laws that are fitted to measurements, and the others that those allow."""
