"""What is known of a full-order system: its response, Gramians and H2 norm."""
