"""What the samples leave open of a model's response: between them, and beyond their band."""
