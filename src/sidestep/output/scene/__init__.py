"""What a map shows, described apart from any drawing library."""
