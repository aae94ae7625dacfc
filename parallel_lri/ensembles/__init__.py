"""Ensembles: many runs of one case with other seeds, on groups of ranks."""
