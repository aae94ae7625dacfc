"""Cases: their sections and keys, and their TOML files."""
