"""Looking at a running experiment every night, within one budget of false findings. docs/looks.md has the method."""
