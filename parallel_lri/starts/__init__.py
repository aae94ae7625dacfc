"""The field at the start: from what a case or a program says of it, with the search for a ground state."""
