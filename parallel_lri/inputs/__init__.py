"""Cases, formulas and data files: everything a user hands in."""
