"""Statistics of many trials: groups, intervals, precision, ranks and effects."""
