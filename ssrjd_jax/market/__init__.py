"""Curves, dates and schedules: what is known without a model."""
