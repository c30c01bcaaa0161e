"""Statistics of many trials: groups, intervals and precision."""
