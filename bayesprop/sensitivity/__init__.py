"""Which parameters drive the outputs."""
