"""What goes on around compiling: the notice, the parts of a method, and the second process."""
