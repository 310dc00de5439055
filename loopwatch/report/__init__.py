"""Figures, HTML, workbooks and mail."""
