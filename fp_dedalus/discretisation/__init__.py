"""How the equation is made finite: its nodes in ω, its modes in φ, its time step and its frame."""
