"""What a posterior is judged by."""
