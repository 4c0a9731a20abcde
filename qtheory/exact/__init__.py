"""Numerical solvers, one file a family. This layer imports only `model`."""
