"""The searches of the default method; `auto.registry` lists them."""
