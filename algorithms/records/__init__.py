"""From time records of inputs and outputs to a frequency response with its standard deviation."""
