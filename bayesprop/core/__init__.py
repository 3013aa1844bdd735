"""What every stage shares: errors, files, threads and progress."""
