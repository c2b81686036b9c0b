"""The evaluation harness: agents by name, episodes, metrics and the result store."""
