"""Cases: their keys, their TOML files, and the formulas in them."""
