"""Training any network: batches, losses, trainers and the one loop."""
