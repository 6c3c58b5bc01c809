# The options of frap_torch.read_events; docs/data.md explains them.
path: null               # a file, or a folder of detection tables
layout: null             # matrix, long, detections or daily; null reads it from the header
series: null             # the series or species to keep: a name or [a list]
orientation: null        # matrix: one replicate in each of its "rows" or "columns"
