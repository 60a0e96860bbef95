"""What is solved: the coupling, the frequencies and the initial densities."""
