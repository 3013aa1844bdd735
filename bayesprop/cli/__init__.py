"""The `bayesprop` command."""
