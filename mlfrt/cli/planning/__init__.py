"""mlfrt power."""
