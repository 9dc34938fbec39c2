"""The console: one page in the browser, for the built-in simulator or for the live nodes."""
