"""Experiment files: their keys, reading them, and drafting one."""
