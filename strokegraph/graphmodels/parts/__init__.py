"""Characters as graphs of parts, which may be written in any order and direction."""
