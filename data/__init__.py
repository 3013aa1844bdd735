"""Small inputs that ship with the package."""
