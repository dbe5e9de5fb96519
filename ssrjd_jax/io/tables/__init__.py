"""Any table file to columns of text, cells to values, and results back to a file. No finance."""
