"""A health programme's routine: fit a model to its log, plan each step, and review the year.

This is an application of the research core, which never imports it. Each command goes through the
same stages:

    settings/                  what the user asked for, checked once
    reading.py, inputs/        files or bytes become a log, a roster, a model and a history
    fit.py, plan.py, review.py those become a frozen result, whose types are in results/
    views/                     a result becomes sentences, tables and a report
    saving.py                  a result becomes files

`programme.py` joins the stages into `Programme`.
"""
