"""The line model, which reads strings of characters with any model of single characters."""
