"""What can be asked of a fitted stroke model."""
