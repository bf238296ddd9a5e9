"""The triangle model."""
