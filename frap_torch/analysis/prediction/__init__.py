"""The likelihood of given parameters, and forecasts."""
