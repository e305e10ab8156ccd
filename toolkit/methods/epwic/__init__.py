"""EPWIC, the embedded predictive wavelet image coder of Buccigrossi and Simoncelli."""
