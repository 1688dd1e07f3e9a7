"""From a table of results to a report in HTML and Markdown, with figures in PNG and PDF."""
