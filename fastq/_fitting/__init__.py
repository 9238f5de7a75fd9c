"""What a fit does around its search: it starts over for more residuals, and works out intervals."""
