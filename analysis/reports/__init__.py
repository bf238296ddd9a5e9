"""What each model's report says: one module a model, named as the model, with a `content` function."""
