"""Runs in time: error control, long steps, settling, sweeps and decay rates."""
