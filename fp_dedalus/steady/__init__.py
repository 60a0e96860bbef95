"""Stationary states: the response to a frozen field, self-consistency, stability and continuation."""
