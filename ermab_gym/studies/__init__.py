"""Questions put to the harness. Each runs episodes, and writes its tables and figures."""
