"""What tests and reviews return: typed rows, and the tables that hold them."""
