"""An external program as the function: its folders, input, command and outputs."""
