"""The review panel: see a doubtful observation on the map, exclude it, and adjust again."""
