"""The screen for clinic staff. It only shows the station and passes on requests."""
