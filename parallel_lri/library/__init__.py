"""The solver that Python programs hold."""
