"""Judging a typed number: what its prompt asks for, what the text says, and the usual slips."""
