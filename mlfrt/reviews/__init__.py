"""The steps of a review, shared by the flow and the direct run."""
