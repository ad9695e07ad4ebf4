"""Response surfaces and polynomial chaos."""
