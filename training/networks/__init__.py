"""Small neural networks in numpy and numba: layers, losses and the optimizer."""
