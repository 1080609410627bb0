"""The journal, tables and TOML. Nothing here imports torch."""
