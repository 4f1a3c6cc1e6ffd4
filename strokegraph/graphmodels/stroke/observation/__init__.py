"""What a stroke model observes of an ink: its resampled path, its dots and its attributes."""
