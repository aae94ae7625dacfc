"""Runs: starting, recording, stopping and continuing them."""
