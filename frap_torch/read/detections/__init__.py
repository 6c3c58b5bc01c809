"""Tables of time-stamped detections: what was heard, where, and when the recorder was on."""
