"""One self-contained HTML file about a run or a sweep. It has no script, and loads nothing."""
