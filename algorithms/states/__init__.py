"""Models with few states: each pole has a residue of rank one, and so one state."""
