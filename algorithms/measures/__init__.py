"""What is measured of a finished model. Each quantity is a result column."""
