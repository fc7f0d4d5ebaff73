"""Fitting dynamic-lapse models to experience, and saying what the experience cannot tell."""
