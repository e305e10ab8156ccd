"""What the wavelet methods share: transforms, tiles and residual estimation."""
