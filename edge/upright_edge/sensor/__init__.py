"""The MetaMotionS: its protocol, the links that carry it, and the sequences that arm it and read it out."""
