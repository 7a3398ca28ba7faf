"""Example experiments. Installs as mlfrt.data."""
