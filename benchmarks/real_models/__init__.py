"""The default method on models from the field, beside the tools that are usual for each."""
