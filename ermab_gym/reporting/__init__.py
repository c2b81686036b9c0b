"""Tables, figures and the HTML report, made from DataFrames of results."""
