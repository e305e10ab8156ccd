"""From arrays to streams and back: what happens around a method."""
