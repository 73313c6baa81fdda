"""The station: it takes sensors back, lends them out, and gets each recording into the store."""
