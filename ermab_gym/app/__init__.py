"""The analyst's page: a local web page over one programme's folder. It needs the `app` extra.

A screen shows the folder as it is, and a form changes it. Long work is done by the same functions
that the commands call, in a process of its own. The page's process works in the programme's
folder, so every path here starts from there.
"""
