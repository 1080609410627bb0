"""The engine: a study's plan, ask and tell, the driver, and the conclusion."""
