"""Turns the chapter notebooks into slides, problem sheets and a PDF. Not part of the wheel."""
