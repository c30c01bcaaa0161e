"""One model of a family of data sets, over their labels."""
