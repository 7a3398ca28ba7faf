"""A review in words and pictures. Every display is made from the stored rows."""
