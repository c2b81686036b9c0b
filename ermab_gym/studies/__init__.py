"""Questions put to the harness.

Each study has a module that runs episodes and decides the answer, such as `capacity`, and one that
words and draws the answer, such as `capacity_views`.
"""
