"""What the results carry only to be shown."""
