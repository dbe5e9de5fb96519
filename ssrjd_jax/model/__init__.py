"""The default intensity: dynamics, a shift and a discount curve."""
