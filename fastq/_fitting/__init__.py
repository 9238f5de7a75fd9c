"""What a fit does around its search: it works out profile intervals."""
