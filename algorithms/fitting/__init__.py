"""What the methods that fit samples are built from: residues by least squares, pole relocation and descent."""
