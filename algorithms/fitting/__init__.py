"""What the methods that fit samples are built from: residues, relocation and descent."""
