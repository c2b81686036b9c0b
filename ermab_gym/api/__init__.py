"""The one-call functions: `evaluate`, `capacity`, `fit`, `plan` and `review`.

Each is a thin layer that gathers its arguments into a `Programme`. They sit above both the research
core and the programme, because `evaluate(roster=...)` needs the two.
"""
