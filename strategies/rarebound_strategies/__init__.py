"""The built-in design strategies. They use rarebound's public API alone, as any plug-in does."""
