"""What can be removed from a problem before a program is built, with no optimal plan lost."""
