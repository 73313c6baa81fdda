"""What the `metawear` commands do and print."""
