"""Earth models: where a point is, and which way is up there."""
