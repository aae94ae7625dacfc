"""A problem and its state on an engine: its steps, its invariants and its budget."""
