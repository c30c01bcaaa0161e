"""What in a data set keeps a stable rational model from fitting it, found from the samples alone."""
