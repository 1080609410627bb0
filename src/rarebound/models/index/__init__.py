"""A single-index model, whose warps of the inputs and the output are fitted with its kernel."""
