"""Seeded, resumable studies of level, power and speed. Run `python -m benchmarks --help`."""
