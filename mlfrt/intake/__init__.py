"""From an experiment's raw tables to validated units."""
