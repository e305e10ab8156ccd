"""Estimators that encoders, training and evaluation share."""
