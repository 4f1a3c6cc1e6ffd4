"""The training of neural networks: losses, optimisers and the training loop."""
