"""Random problems that brute force can solve, to catch results that are wrong in silence."""
