"""Reads CSV files and workbooks as rows of cells."""
