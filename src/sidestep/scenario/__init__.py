"""The scenario: a typed model of what the user wrote, with its checks, readers and writers."""
