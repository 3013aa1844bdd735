"""The Fire Dynamics Simulator: its law for a solid, and its input lines."""
