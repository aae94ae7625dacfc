"""Convergence studies and benchmarks."""
