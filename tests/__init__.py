"""A package, so that tests/flows is not taken for the top-level flows/."""
