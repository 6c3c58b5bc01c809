# The options of frap_torch.read_events. `frap fit --help` and docs/data.md explain them.
path: null              # A file, a list of files, or a folder of detection tables.
example: null           # Instead, a bundled data set: seattle (the default), rivendell or rivendell_season.
layout: null
format: null

# What to keep
series: null
site: null
pool_sites: false
coordinates: null
min_events: null
first_date: null
last_date: null
exclude_dates: null

# Detections
interval: null
length: null
start: null
min_confidence: null
recording_length: null
recordings: null
schedule: null
timezone: null
stamps: null
latitude: null
longitude: null
merge_sites: false

# Values and shape
threshold: null
whole_record: false
orientation: null
missing: null

# For files that can be read in two ways
date_format: null
decimal: null
encoding: null
sheet: null

# Columns whose names are not recognised
series_column: null
site_column: null
replicate_column: null
interval_column: null
value_column: null
date_column: null
time_column: null
file_column: null
offset_column: null
confidence_column: null
effort_column: null
