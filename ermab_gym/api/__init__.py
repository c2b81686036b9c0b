"""The public functions that span the research core and the programme."""
