"""The command line: the only layer that exits, aborts or handles signals."""
