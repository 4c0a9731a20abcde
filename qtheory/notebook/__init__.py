"""Plots, diagrams, sliders and tables. This layer sits on top of the three routes."""
