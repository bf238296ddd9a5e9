"""The glmm model."""
