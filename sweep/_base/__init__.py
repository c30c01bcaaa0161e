"""What every folder may use: units, limits, text, locations, and the set-up of a process."""
