"""The routes, by subject. Each module has a `router`."""
