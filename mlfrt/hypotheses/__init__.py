"""What each null holds fixed, what it redraws, and how scores become a p-value."""
