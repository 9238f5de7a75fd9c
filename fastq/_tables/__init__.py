"""Tables of designs and values: those that users give, and the one that a run keeps."""
