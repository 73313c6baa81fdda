"""The published UpTime and step count. They are fixed, so that results stay comparable with the studies."""
