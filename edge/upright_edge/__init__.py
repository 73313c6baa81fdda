"""The station: sensor protocol and links, emulator, port watcher, spool, uploader and screen."""
