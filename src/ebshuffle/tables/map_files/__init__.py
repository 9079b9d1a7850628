"""The formats of maps. Each is read from bytes, so that no file can point to another."""
