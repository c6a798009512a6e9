"""Compressors as predictors."""
