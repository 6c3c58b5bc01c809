"""An assessment: a scan, beside a fit with layered noise."""
