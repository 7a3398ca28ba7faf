"""The truth study: whole reviews of simulated experiments, judged against what the simulator knows."""
