"""From tables, JSON values and the marks of drawing tools to traces, in files or in memory."""
