"""Getting runs made: external programs, and pools of workers."""
