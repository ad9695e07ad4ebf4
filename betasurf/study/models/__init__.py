"""From a model's section to its inputs, its readers and the model itself."""
