"""Formulas, recorded as graphs by calling them once on symbols."""
