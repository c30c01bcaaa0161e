"""One model of a family of responses, over one or two parameters."""
