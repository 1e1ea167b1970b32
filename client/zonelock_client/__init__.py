"""The audio host's side of zonelock: it plays, captures and applies the filters."""
