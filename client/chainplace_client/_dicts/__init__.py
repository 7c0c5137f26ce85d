"""Dicts shaped like a scenario file, as the fields of messages. The command reads files so too."""
