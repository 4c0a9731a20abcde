"""Simulation: kernels, sample paths and output analysis. It imports only `model`."""
