"""Tables as they are stored, read without interpreting their values."""
