"""Reading a programme's files: its log, its roster, its model and its history."""
