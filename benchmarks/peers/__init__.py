"""What Tillkeeper is measured against. These run in `.venv-peers` and import none of it."""
