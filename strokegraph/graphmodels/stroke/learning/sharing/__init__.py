"""The parts of training that share parameters: ties, fixed values, shapes and named dots."""
