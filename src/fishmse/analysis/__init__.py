"""What is made of the trajectories."""
