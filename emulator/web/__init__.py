"""The page for a live or finished run, and the report. All of it reads the event log."""
