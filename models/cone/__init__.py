"""The cone calorimeter's files."""
