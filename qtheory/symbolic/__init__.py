"""Derivations in SymPy. This layer imports only `model`."""
