"""Dependence between series: which have their events in the same intervals, and over what distance."""
