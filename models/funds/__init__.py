"""A fund as benchmark plus strategy: the laws of dependent sums, and the timing models."""
