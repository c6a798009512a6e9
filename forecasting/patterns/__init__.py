"""Forecasting by the most similar earlier pattern."""
