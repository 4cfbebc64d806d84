"""Speed as ratios within one run, and the robust estimators on simulated networks."""
