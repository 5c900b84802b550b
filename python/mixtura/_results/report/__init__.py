"""A fit's report: one HTML file that stands alone."""
