"""Answers from surrogates: how far they can be trusted, and which runs would improve them."""
