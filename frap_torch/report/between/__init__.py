"""What lies between series and between sites: the page of a synchrony, and the map."""
