"""Tables and HTML pages that show the results of comparisons and audits."""
