"""The hurdle model."""
