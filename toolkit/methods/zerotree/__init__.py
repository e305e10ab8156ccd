"""The zerotree baselines: EZW and SPIHT."""
