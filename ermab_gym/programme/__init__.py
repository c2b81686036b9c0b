"""From a health programme's own tables to a model and a contact list."""
