"""The command line. Only the parser loads before a command is chosen."""
