"""How large the effect is, and for whom."""
