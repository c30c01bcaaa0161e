"""What a user may ask for: flags, reading options, regions and report formats. `sweep --help` loads these."""
