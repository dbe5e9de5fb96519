"""Differentiable credit-option pricing in the SSRJD model."""

__version__ = "0.1.0"
