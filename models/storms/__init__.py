"""The storms model."""
