"""Parsing tables, JSON values and the strokes of drawing tools into traces."""
