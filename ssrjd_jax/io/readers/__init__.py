"""One reader for each kind of table: books, CDS quotes, rates and option quotes."""
