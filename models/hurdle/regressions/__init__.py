"""Each region's two regressions, on plain arrays: their covariates, designs and draws."""
