"""Spectra, vortices and the other measurements that are made on request."""
