"""HTML reports: single files that load nothing. They show results and compute no statistics."""
