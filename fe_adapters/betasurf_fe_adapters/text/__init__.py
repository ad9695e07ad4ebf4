"""Text and numbers as people, spreadsheets and solvers write them."""
