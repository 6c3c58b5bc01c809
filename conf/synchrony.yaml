defaults:
  - data: default
  - command
  - _self_

cores: null
progress: true
out: results
report:
  html: true            # false writes the tables only.
  title: null           # The page's heading.
  panels: 20            # How many species get a figure by distance; null for all.
  figures: null         # pdf or svg: also save each figure, with its numbers as a CSV file.
