"""What happens in another process, which can be killed. Nothing here imports FastAPI."""
