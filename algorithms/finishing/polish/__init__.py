"""Polish: local minimization of a model's true error by Levenberg–Marquardt, with its poles kept in the region."""
