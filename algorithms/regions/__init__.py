"""LMI regions, and moving poles into them."""
