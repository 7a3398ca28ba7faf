"""How work is cut into steps and chunks, and where they run."""
