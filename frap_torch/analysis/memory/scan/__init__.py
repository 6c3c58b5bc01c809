"""The scan: the events' power by band of frequency, weighed under long memory and its rivals.

In the order of the work: `pattern`, `residuals`, `bands` and `link` reduce a series to a few numbers; `models`,
`scatter`, `short_lags` and `likelihood` say how probable those are; `tempering` integrates over the parameters;
`weighing` runs all that. `findings` is what a scan keeps and `stored` saves.
"""
