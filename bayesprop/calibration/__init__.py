"""From measurements to a posterior."""
