"""How results are worded and drawn: sentences, tables and reports. Nothing here writes a file."""
