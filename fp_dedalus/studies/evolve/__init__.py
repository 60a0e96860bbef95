"""Evolving the density in time."""
