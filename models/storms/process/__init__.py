"""The storm process on plain arrays: its season, phases, events and likelihood kernels."""
