"""What any method's model can go through."""
