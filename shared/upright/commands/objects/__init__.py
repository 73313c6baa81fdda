"""The work behind `upright object`."""
