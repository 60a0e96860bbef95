"""Finite ensembles of oscillators."""
