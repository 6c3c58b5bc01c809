"""Weighing the events' power by band of frequency under long memory and its rivals.

In the order of the work: `pattern`, `residuals`, `bands` and `link` reduce a series to a few numbers; `models`,
`scatter`, `short_lags` and `likelihood` say how probable those are; `tempering` and `importance` integrate over the
parameters. `batch` runs all that.
"""
