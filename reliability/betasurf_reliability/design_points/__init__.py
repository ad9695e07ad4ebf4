"""The most likely ways to fail, and the indices that rest on them."""
