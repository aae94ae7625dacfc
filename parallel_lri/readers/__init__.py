"""Reading arrays from other people's files."""
