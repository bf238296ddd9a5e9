"""From a forecast's simulated losses to prices: terms, risk measures and exceedance curves."""
